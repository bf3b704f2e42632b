import { readdirSync } from 'node:fs';
import { dirname, win32 } from 'node:path';
import Libsql from 'libsql';
import { sqliteStore } from 'token-action/stores/sqlite';
import { expect, test } from 'vitest';
import { readSqliteUrl } from '../../dist/stores/sqlite/url.js';
import { catchWarnings } from '../support/observe.js';
import { emptySqlite, tokensOn } from '../support/sql-databases.js';

const filesBeside = (path) => readdirSync(dirname(path)).filter((name) => !/-(wal|shm)$/.test(name));

test.each(['sqlite:%?mode=rwc', 'sqlite://%?mode=rwc', 'sqlite:file:%?mode=rwc', 'sqlite:file://%'])(
  "parameters and file: are no part of the file's name: %s",
  async (pattern) => {
    const { url, path } = emptySqlite(Libsql);
    const { id } = await tokensOn(pattern.replace('%', path)).create();
    expect(filesBeside(path)).toEqual(['tokens.db']);
    expect(await tokensOn(url).find(id)).not.toBeNull();
  },
);

test('a file that has the parameters in its name goes on being used, with a warning', async () => {
  const warnings = catchWarnings();
  const { url, path } = emptySqlite(Libsql);
  const earlier = new Libsql(`${path}?mode=rwc`);
  const { id } = await tokensOn(sqliteStore(earlier)).create();
  earlier.close();

  expect(await tokensOn(`${url}?mode=rwc`).find(id)).not.toBeNull();
  expect(warnings).toEqual([expect.stringContaining(`rename the file to ${path}`)]);
});

test('mode=rw and mode=ro make no file, and mode=ro changes none', async () => {
  const { url, path } = emptySqlite(Libsql);
  for (const mode of ['rw', 'ro'])
    await expect(tokensOn(`${url}?mode=${mode}`).find('any')).rejects.toThrow('does not create a file');
  expect(filesBeside(path)).toEqual([]);

  const { id } = await tokensOn(url).create();
  await expect(tokensOn(`${url}?mode=ro`).consume(id)).rejects.toThrow('readonly');
  expect(await tokensOn(`${url}?mode=ro`).find(id)).not.toBeNull();
  expect(await tokensOn(`${url}?mode=rw`).consume(id)).not.toBeNull();
});

test('mode=memory makes no file, another mode is refused, and another parameter is warned of', async () => {
  const warnings = catchWarnings();
  const { url, path } = emptySqlite(Libsql);
  await tokensOn(`${url}?mode=memory&key=hunter2`).create();
  await expect(tokensOn(`${url}?mode=fast`).create()).rejects.toThrow('rwc, rw, ro or memory');

  expect(filesBeside(path)).toEqual([]);
  expect(warnings).toEqual(["The parameter key in the store's URL has no effect. A SQLite URL takes only mode."]);
});

test.each(['sqlite:///C:/d/t.db', 'sqlite://C:/d/t.db', 'sqlite:C:\\d\\t.db', 'sqlite:file:///C:/d/t.db?mode=rwc'])(
  "under Windows' rules, %s is on drive C",
  (url) => {
    expect(win32.resolve('D:\\app', readSqliteUrl(url, 'win32').path)).toBe('C:\\d\\t.db');
  },
);

test('elsewhere a drive is a folder like any other', () => {
  expect(readSqliteUrl('sqlite:///C:/d/t.db', 'linux').path).toBe('/C:/d/t.db');
});
