import { sqliteStore } from 'token-action/stores/sqlite';
import { describe, expect, test } from 'vitest';
import { sqliteDrivers } from '../support/backends.js';
import { emptySqlite, isWaiting, tokensOn } from '../support/sql-databases.js';
import { exercise, testTables } from '../support/sql-table-rules.js';
import { testTransactions } from '../support/sql-transaction-rules.js';

describe.each(Object.entries(sqliteDrivers()))('through %s', (name, Database) => {
  const empty = () => emptySqlite(Database);

  testTables(empty);
  testTransactions(empty);

  async function contended() {
    const database = empty();
    const [main, holder] = [await database.connect(), await database.connect()];
    const tokens = tokensOn(main.store());
    return { main, holder, tokens, id: (await tokens.tries(3)).id };
  }

  test('calls that reach their deadline while another connection writes never run, and the next one does', async () => {
    const { main, holder, tokens, id } = await contended();
    const hasty = tokensOn(main.store(), { timeout: '50ms' });
    await holder.run('BEGIN IMMEDIATE');

    const results = await Promise.allSettled([hasty.consume(id), hasty.destroy(id), hasty.as('late').create()]);
    await holder.run('COMMIT');

    const late = { reason: { code: 'ERR_TOKEN_STORE_TIMEOUT', outcome: 'not_applied' } };
    expect(results).toMatchObject([late, late, late]);
    expect(results[0].reason.message).toContain('database is locked');
    expect((await tokens.consumeOrFail(id)).tries).toBe(2);
    expect(await tokens.find('late')).toBeNull();
  });

  test('a spend that waits for a writer holds up no lookup', async () => {
    const { main, holder, tokens, id } = await contended();
    await holder.run('BEGIN IMMEDIATE');
    const spending = tokens.consumeOrFail(id);

    expect((await tokensOn(main.store(), { timeout: '2s' }).find(id)).tries).toBe(3);

    expect(await isWaiting(spending)).toBe(true);
    await holder.run('COMMIT');
    expect((await spending).tries).toBe(2);
  });

  test('a transaction that read before another connection wrote is told at once to begin IMMEDIATE', async () => {
    const { holder, tokens, id } = await contended();
    const within = tokens.store(holder.store());
    await holder.run('BEGIN');
    await within.find(id);
    await tokens.consumeOrFail(id);

    await expect(within.consume(id)).rejects.toMatchObject({
      message: expect.stringContaining('BEGIN IMMEDIATE'),
      code: 'ERR_TOKEN_STORE',
      outcome: 'not_applied',
      cause: { code: 'SQLITE_BUSY_SNAPSHOT' },
    });

    await holder.run('ROLLBACK; BEGIN IMMEDIATE');
    expect((await within.consumeOrFail(id)).tries).toBe(1);
  });

  test('without WAL, a lookup that had to wait leaves no lock behind', async () => {
    const { path } = empty();
    const [main, other] = [new Database(path), new Database(path)];
    for (const handle of [main, other]) handle.exec('PRAGMA busy_timeout = 0');
    const tokens = tokensOn(sqliteStore(main));
    const { id } = await tokens.create();
    await tokens.find(id);

    other.exec('BEGIN EXCLUSIVE');
    const finding = tokens.find(id);
    expect(await isWaiting(finding)).toBe(true);
    other.exec('COMMIT');

    expect(await finding).not.toBeNull();
    expect(() => other.exec('BEGIN EXCLUSIVE; COMMIT')).not.toThrow();
    for (const handle of [main, other]) handle.close();
  });

  test('without WAL, a spend whose commit waits for a reader is applied once', async () => {
    const database = empty();
    const main = await database.connect();
    await main.run('PRAGMA journal_mode = DELETE');
    const tokens = tokensOn(main.store());
    const { id } = await tokens.tries(3);
    const reader = new Database(database.path);
    reader.exec('BEGIN');
    reader.prepare('SELECT key FROM token_action').all();

    const spending = tokens.consumeOrFail(id, { by: 'ann' });
    expect(await isWaiting(spending)).toBe(true);
    reader.exec('COMMIT');
    reader.close();

    expect([(await spending).tries, (await tokens.find(id)).tries]).toEqual([2, 2]);
  });

  test("a spend that fails halfway notes no actor, and leaves the app's transaction as it was", async () => {
    const { main, tokens, id } = await contended();
    await main.run('CREATE TABLE guests (name TEXT)');
    await main.run("CREATE TRIGGER fault BEFORE UPDATE ON token_action BEGIN SELECT RAISE(FAIL, 'no'); END");

    await main.run("BEGIN; INSERT INTO guests VALUES ('bob')");
    await expect(tokens.consume(id, { by: 'ann' })).rejects.toMatchObject({ outcome: 'not_applied' });
    await main.run('DROP TRIGGER fault; COMMIT');

    expect(await tokens.consume(id, { by: 'ann' })).not.toBeNull();
    expect(await main.rows('SELECT name FROM guests')).toEqual([{ name: 'bob' }]);
  });

  test('a full database is an error, and the next call works once there is room', async () => {
    const { main, tokens } = await contended();
    const large = tokens.as('large').with('x'.repeat(100_000));
    await main.rows('PRAGMA max_page_count = 1');

    await expect(large.create()).rejects.toMatchObject({ message: expect.stringContaining('full') });

    await main.rows('PRAGMA max_page_count = 10000');
    expect(await tokens.find((await large).id)).not.toBeNull();
  });

  test('a closed database is an error for every call', async () => {
    const handle = new Database(empty().path);
    const tokens = tokensOn(sqliteStore(handle));
    const { id } = await tokens.create();
    await tokens.find(id);

    handle.close();

    await expect(tokens.consume(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE', outcome: 'not_applied' });
    await expect(tokens.find(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE' });
  });

  test('a second store on a handle prepares no statement again', async () => {
    const { main, tokens, id } = await contended();
    await tokens.consumeOrFail(id);
    main.handle.prepare = () => expect.unreachable();
    expect((await tokens.store(main.store()).consumeOrFail(id)).tries).toBe(1);
  });

  test('a handle that gives integers as BigInt works as any other', async () => {
    const { path } = empty();
    const handle =
      name === 'node:sqlite' ? new Database(path, { readBigInts: true }) : new Database(path).defaultSafeIntegers();
    await exercise(sqliteStore(handle));
    handle.close();
  });

  test('diagnose names the settings that could lose a spend', async () => {
    const { main, tokens } = await contended();
    expect(await tokens.diagnose()).toEqual([expect.stringContaining('synchronous = FULL')]);
    await main.run('PRAGMA synchronous = FULL');
    expect(await tokens.diagnose()).toEqual([]);

    const unsafe = await empty().connect();
    await unsafe.run('PRAGMA journal_mode = MEMORY; PRAGMA synchronous = FULL');
    expect(await tokensOn(unsafe.store()).diagnose()).toEqual([expect.stringContaining('journal_mode = WAL')]);
    const inMemory = tokensOn(sqliteStore(new Database(':memory:')));
    expect(await inMemory.diagnose()).toEqual([expect.stringContaining('in memory')]);
  });
});

test('a path in place of a database is told where a path goes', () => {
  expect(() => sqliteStore('tokens.db')).toThrow("createTokens({ store: 'sqlite:tokens.db' })");
});
