// Tools that compare the database with the app's models, and the settings that keep them off the token tables.

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { anyPostgres, queryOnce } from '../support/postgres-server.js';
import { ROOT } from '../support/processes.js';
import { tokensOn } from '../support/sql-databases.js';
import { installStack } from '../support/stacks.js';

let server;
let stack;
beforeAll(async () => {
  [server, stack] = await Promise.all([anyPostgres(), installStack('test/stacks/orms-migrations')]);
});
afterAll(() => Promise.all([server?.stop(), stack?.remove()]));
beforeEach(() => queryOnce(server.url, 'DROP SCHEMA IF EXISTS public, tokens CASCADE; CREATE SCHEMA public'));

// Unless it is named its native engines, Prisma downloads them. It runs neither here.
const NO_DOWNLOAD = { PRISMA_SCHEMA_ENGINE_BINARY: '/usr/bin/false', PRISMA_QUERY_ENGINE_LIBRARY: '/usr/bin/false' };
const tool = (name, ...args) =>
  stack.exec(`node_modules/.bin/${name}`, args, { DATABASE_URL: server.url, ...NO_DOWNLOAD });

/** Whether a token in this schema outlives a migration, which must have made the app's own table. */
async function survives(schema, migrate) {
  const url = Object.assign(new URL(server.url), { search: `schema=${schema}` }).href;
  const { id } = await tokensOn(url).create();
  await migrate();
  await queryOnce(server.url, 'SELECT FROM public.guests');
  return (await tokensOn(url).find(id)) !== null;
}

describe('drizzle-kit push', () => {
  const advised = readFileSync(join(ROOT, 'test/stacks/orms-migrations/drizzle.config.ts'), 'utf8');

  /** Pushes with the guide's settings, less the line that names `omitted`. */
  const pushWithout = (omitted) => async () => {
    writeFileSync(join(stack.folder, 'drizzle.config.ts'), advised.replace(new RegExp(`^.*${omitted}.*$`, 'm'), ''));
    // With the app's table in place, it does not ask whether that is one of ours under a new name.
    await queryOnce(server.url, 'CREATE TABLE guests (name text PRIMARY KEY)');
    await tool('drizzle-kit', 'push', '--force');
    await queryOnce(server.url, 'SELECT team FROM guests');
  };

  test('drops the tables with no tablesFilter', async () => {
    expect(await survives('public', pushWithout('tablesFilter'))).toBe(false);
  });

  test('keeps them with tablesFilter', async () => {
    expect(await survives('public', pushWithout('schemaFilter'))).toBe(true);
  });

  test('keeps them in a schema that schemaFilter leaves out', async () => {
    expect(await survives('tokens', pushWithout('tablesFilter'))).toBe(true);
  });
});

describe('prisma migrate dev', () => {
  beforeEach(() => rmSync(join(stack.folder, 'migrations'), { recursive: true, force: true }));
  const migrate = () => tool('prisma', 'migrate', 'dev', '--name', 'guests', '--skip-generate');

  test('refuses to go on while the tables are in its own schema', async () => {
    // This build of the engine crashes on reading a foreign key or a check.
    const dropKey = `ALTER TABLE token_action_actors DROP CONSTRAINT token_action_actors_key_fkey;
      ALTER TABLE token_action DROP CONSTRAINT token_action_tries_check`;
    const failure = await survives('public', () => queryOnce(server.url, dropKey).then(migrate)).catch(
      (error) => error,
    );
    expect(failure.stdout + failure.stderr).toMatch(/P3005\s+The database schema is not empty/);
  });

  test('leaves them alone in another schema', async () => {
    expect(await survives('tokens', migrate)).toBe(true);
  });
});
