import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Libsql from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { firstUsers } from '../support/first-use.js';
import { ROOT, runNode, temporaryFolder } from '../support/processes.js';
import { emptySqlite, isWaiting, tokensOn } from '../support/sql-databases.js';

const HAS_BUILT_IN = Boolean(process.getBuiltinModule('node:sqlite'));
const AS_ON_NODE_20 = HAS_BUILT_IN ? ['--no-experimental-sqlite'] : [];

/** Creates a token in an app that has the package and these drivers alone. Each is libsql, and says when it opens. */
async function useWith(drivers, flags, store = 'sqlite:tokens.db') {
  const cwd = temporaryFolder();
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const modules = join(cwd, 'node_modules');
  for (const part of ['dist', 'package.json']) {
    cpSync(join(ROOT, part), join(modules, 'token-action', part), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules/ulid'), join(modules, 'ulid'));
  for (const name of drivers) {
    mkdirSync(join(modules, name));
    writeFileSync(
      join(modules, name, 'index.js'),
      `module.exports = class extends require(${JSON.stringify(join(ROOT, 'node_modules/libsql'))}) {
        constructor(path) { super(path); console.log('${name}'); globalThis.opened = this; }
      };`,
    );
  }
  const source = `
    import { createTokens } from 'token-action';
    const tokens = createTokens({ store: '${store}', timeout: '30s' });
    console.log(await tokens.until('1h').then(() => 'created', (error) => error.message));
    if (globalThis.opened) console.log(JSON.stringify(opened.prepare('PRAGMA busy_timeout').all()));
    await tokens.close();`;
  return (await runNode(source, { cwd, flags })).stdout.trim().split('\n');
}

test("a path is opened with Node's own SQLite where there is one, else better-sqlite3, else libsql", async () => {
  const both = ['better-sqlite3', 'libsql'];
  const rest = ['created', '[{"timeout":25}]'];
  expect(await useWith(both, [])).toEqual(HAS_BUILT_IN ? ['created'] : ['better-sqlite3', ...rest]);
  expect(await useWith(both, AS_ON_NODE_20)).toEqual(['better-sqlite3', ...rest]);
  expect(await useWith(['libsql'], AS_ON_NODE_20)).toEqual(['libsql', ...rest]);
});

test('with no driver, the error says what to install', async () => {
  expect(await useWith([], AS_ON_NODE_20)).toEqual([expect.stringMatching(/npm install libsql`/)]);
  expect(await useWith([], [], 'postgres://127.0.0.1/app')).toEqual([expect.stringMatching(/npm install pg`/)]);
});

test('a file that the library opens is in WAL mode, syncs each commit, and outlives the connection', async () => {
  const { url, path } = emptySqlite(Libsql);
  const tokens = tokensOn(url);
  const { id } = await tokens.create();
  expect(await tokens.diagnose()).toEqual([]);
  await tokens.close();

  // Bytes 18 and 19 of the header are 2 in WAL mode.
  expect([...readFileSync(path).subarray(18, 20)]).toEqual([2, 2]);
  expect(await tokensOn(`sqlite://${path}`).find(id)).not.toBeNull();
});

test('processes that start at once on a new file all succeed', async () => {
  const startAll = firstUsers(6);
  for (let round = 0; round < 10; round++) {
    const { url } = emptySqlite(Libsql);
    expect(await startAll(url)).toEqual(Array(6).fill('created'));
    expect(await tokensOn(url).list({ subject: 'all' })).toHaveLength(6);
  }
});

test('a missing folder is named, and the next call works once it is there', async () => {
  const folder = join(dirname(emptySqlite(Libsql).path), 'data');
  const tokens = tokensOn(`sqlite:${folder}/tokens.db`);

  await expect(tokens.create()).rejects.toThrow(/The folder .*data for the SQLite file does not exist/);

  mkdirSync(folder);
  expect(await tokens.find((await tokens.create()).id)).not.toBeNull();
});

test('a folder in place of a file is told to name one', async () => {
  const { path, url } = emptySqlite(Libsql);
  await expect(tokensOn(`sqlite:${dirname(path)}`).create()).rejects.toThrow(`is a folder. Name a file, as in ${url}.`);
});

test('a file that is no database is an error, and is left as it was', async () => {
  const { url, path } = emptySqlite(Libsql);
  writeFileSync(path, 'notes\n'.repeat(100));
  await expect(tokensOn(url).find('any')).rejects.toThrow('not a database');
  expect(readFileSync(path, 'utf8')).toBe('notes\n'.repeat(100));
});

test('close() ends a call that is waiting for a writer, with an error', async () => {
  const { url, connect } = emptySqlite(process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? Libsql);
  const tokens = tokensOn(url);
  const { id } = await tokens.create();
  await (await connect()).run('BEGIN IMMEDIATE');
  const spending = tokens.consume(id);
  expect(await isWaiting(spending)).toBe(true);

  await tokens.close();

  await expect(spending).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE', outcome: 'not_applied' });
});
