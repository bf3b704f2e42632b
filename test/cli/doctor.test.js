import { join } from 'node:path';
import { Redis } from 'ioredis';
import Libsql from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { commandLine, jsonOf } from '../support/command-line.js';
import { queryOnce, startPostgres } from '../support/postgres-server.js';
import { startRedis } from '../support/redis-server.js';

async function doctor(cli, ...flags) {
  const { code, stdout, stderr } = await cli('doctor', '--json', ...flags);
  const withStatus = (wanted) => jsonOf(stdout).flatMap(({ status, message }) => (status === wanted ? [message] : []));
  return { code, stderr, ok: withStatus('ok'), warnings: withStatus('warning'), failed: withStatus('failed') };
}

/** The command's default store, with its tables made. */
async function sqlite() {
  const cli = commandLine();
  await cli('prune');
  const database = new Libsql(join(cli.folder, 'token-action.db'));
  onTestFinished(() => void database.close());
  const keys = () => database.prepare('SELECT key FROM token_action UNION SELECT key FROM token_action_actors').all();
  return { cli, database, keys };
}

test("a sound store passes every check, and is left with the app's tokens alone", async () => {
  const { cli, keys } = await sqlite();
  const { id } = await cli.tokens().create();

  const found = await doctor(cli);

  expect(found).toMatchObject({ code: 0, stderr: '', warnings: [], failed: [] });
  expect(found.ok).toContain('Of 40 racers for 3 tries, 3 are granted.');
  expect(keys()).toEqual([{ key: `token-action:${id}` }]);
});

test.each([
  [
    'loses spends',
    'AFTER UPDATE OF tries ON token_action BEGIN UPDATE token_action SET tries = OLD.tries WHERE key = NEW.key',
    expect.stringMatching(/^Of 40 racers for 3 tries, 3 are granted: the store granted \d+/),
  ],
  [
    'forgets actors',
    'AFTER INSERT ON token_action_actors BEGIN DELETE FROM token_action_actors',
    expect.stringMatching(/^An actor who races itself spends once: the store granted \d+/),
  ],
  [
    'changes payloads',
    "AFTER INSERT ON token_action BEGIN UPDATE token_action SET payload = replace(payload, '世界', '??')",
    'A token comes back as it was stored: its payload was changed.',
  ],
  [
    'drops refunds',
    'AFTER UPDATE ON token_action WHEN NEW.tries > OLD.tries BEGIN UPDATE token_action SET tries = OLD.tries WHERE key = NEW.key',
    'A refund gives a try back: the token has 0 tries instead of 1.',
  ],
  [
    'drops revocations',
    'BEFORE UPDATE ON token_action WHEN NEW.revoked_at > 0 BEGIN SELECT RAISE(IGNORE)',
    "Revoking a subject's tokens kills them: a revoked token was granted.",
  ],
  [
    'deletes nothing',
    // A row that cannot be deleted is blanked instead, so that must fail too.
    `BEFORE DELETE ON token_action BEGIN SELECT RAISE(IGNORE); END;
    CREATE TRIGGER blanking BEFORE UPDATE ON token_action WHEN NEW.retention = 0 BEGIN SELECT RAISE(IGNORE)`,
    'The test tokens are removed: the store kept 5.',
  ],
])('a store that %s fails', async (_, trigger, message) => {
  const { cli, database } = await sqlite();
  database.exec(`CREATE TRIGGER fault ${trigger}; END`);
  expect(await doctor(cli)).toMatchObject({ code: 3, failed: expect.arrayContaining([message]) });
});

test('the test tokens are removed after an error too', async () => {
  const { cli, database, keys } = await sqlite();
  database.exec("CREATE TRIGGER fault BEFORE UPDATE ON token_action BEGIN SELECT RAISE(ABORT, 'no updates'); END");

  expect(await doctor(cli)).toMatchObject({ code: 3, stderr: expect.stringContaining('no updates') });
  expect(keys()).toEqual([]);
});

test('a Redis that evicts and keeps no append-only file earns warnings, and is left empty', async () => {
  const server = await startRedis('--maxmemory 100mb --maxmemory-policy allkeys-lru --requirepass hunter2'.split(' '));
  const url = server.url.replace('//', '//:hunter2@');
  const redis = new Redis(url);
  onTestFinished(async () => {
    redis.disconnect();
    await server.stop();
  });
  const cli = commandLine();

  const found = await doctor(cli, '--store', url);

  expect(found).toMatchObject({ code: 0, failed: [] });
  expect(found.ok[0]).toBe(`${server.url} answers.`);
  expect(found.warnings).toEqual(['evicts', 'append-only', 'lazyfree'].map((word) => expect.stringContaining(word)));
  expect(await redis.keys('*')).toEqual([]);

  const refused = await cli('doctor', '--store', url.replace('hunter2', 'hunter3'), '--timeout', '1s');
  expect([refused.code, refused.stderr]).toEqual([3, expect.stringContaining('WRONGPASS')]);
  expect(refused.stderr).not.toContain('hunter');
});

test('a Postgres without fsync earns a warning, and is left empty', async () => {
  const server = await startPostgres({ fsync: 'off' });
  onTestFinished(() => server.stop());

  const found = await doctor(commandLine(), '--store', `${server.url}?password=hunter2`);

  expect(found).toMatchObject({ code: 0, failed: [], warnings: [expect.stringContaining('fsync off')] });
  expect(found.ok[0]).toBe(`postgres://127.0.0.1:${server.port}/postgres answers.`);
  expect((await queryOnce(server.url, 'SELECT key FROM token_action')).rows).toEqual([]);
});

test.each(['memory', 'sqlite::memory:'])('the store %s is checked over its one connection', async (store) => {
  expect(await doctor(commandLine(), '--store', store)).toMatchObject({ code: 0, failed: [] });
});

test('a Redis user who may not run INFO, and has only the keys of its prefix, earns a warning', async () => {
  const server = await startRedis('--user app on >hunter2 ~myapp:* +@all -@dangerous'.split(' '));
  onTestFinished(() => server.stop());

  const found = await doctor(commandLine(), '--store', server.url.replace('//', '//app:hunter2@'), '--prefix', 'myapp');

  expect(found).toMatchObject({ code: 0, failed: [], warnings: [expect.stringContaining('INFO')] });
  expect(found.ok).toContain('The test tokens are removed.');
});
