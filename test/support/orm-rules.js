import { inspect } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { begin, openFor, ROLLBACK } from './orm-databases.js';
import { queryOnce } from './postgres-server.js';
import { emptyPostgres, tokensOn } from './sql-databases.js';
import { exercise } from './sql-table-rules.js';

export const ENDED = {
  outcome: 'not_applied',
  message: expect.stringContaining('The transaction given to postgresStore() has ended'),
  cause: { code: 'ERR_TRANSACTION_ENDED' },
};

/** What a store promises on an ORM's own objects. `context()` gives `{ library, postgresStore, url }`. */
export function testOrm(context, { noticesEnd, nests }) {
  async function setUp(how) {
    const { library, postgresStore, url } = context();
    await emptyPostgres(url);
    const db = openFor(library, url, how);
    const tokens = tokensOn(postgresStore(db));
    const within = (tx) => tokens.store(postgresStore(tx));
    const transaction = (work) => library.transaction(db, (tx) => work(within(tx), tx));
    return { library, postgresStore, url, db, tokens, within, transaction };
  }

  test('of 30 transactions that race for 5 tries on an empty pool, 5 commit', async () => {
    const { tokens, transaction } = await setUp();
    const { id } = await tokens.tries(5);

    const spent = await Promise.all(Array.from({ length: 30 }, () => transaction((view) => view.consume(id))));

    expect(spent.flatMap((token) => token?.tries ?? []).sort()).toEqual([0, 1, 2, 3, 4]);
  });

  test('of 30 transactions that hold and confirm under 10 keys, one commits for each of 5 tries', async () => {
    const { tokens, transaction } = await setUp();
    const { id } = await tokens.tries(5);
    const buy = (spendKey) =>
      transaction(async (view) => {
        const { ok } = await view.hold(id, { spendKey, until: '10m' });
        return ok && (await view.consumeOrFail(id, { spendKey })) && spendKey;
      });

    const bought = (await Promise.all(Array.from({ length: 30 }, (_, index) => buy(`${index % 10}`)))).filter(Boolean);

    expect([bought.length, new Set(bought).size]).toEqual([5, 5]);
    expect((await tokens.check(id)).token).toMatchObject({ tries: 0, held: 0 });
  });

  test('transactions that are all the first use of one database object do not wait for each other in a circle', async () => {
    const { tokens, transaction } = await setUp();
    const createTwo = async (view) => [await view.for('ann'), await view.for('ann')];

    await Promise.all(Array.from({ length: 4 }, () => transaction(createTwo)));

    expect(await tokens.list({ subject: 'ann' })).toHaveLength(8);
  });

  test.each(['open', 'custom'])('a transaction does not check the schema again (%s)', async (how) => {
    const { tokens, transaction, url } = await setUp(how);
    const { id } = await tokens.tries(3);
    await queryOnce(url, 'INSERT INTO token_action_schema VALUES (99)');

    expect((await transaction((view) => view.consumeOrFail(id))).tries).toBe(2);
  });

  test('another database object does check it', async () => {
    const { library, tokens, within, url } = await setUp();
    const { id } = await tokens.tries(3);
    await queryOnce(url, 'INSERT INTO token_action_schema VALUES (99)');

    await expect(within(openFor(library, url)).consume(id)).rejects.toThrow('schema version 99');
  });

  test('settings that change rows or wrap calls leave tokens alone', async () => {
    const { postgresStore, db, tokens, transaction } = await setUp('custom');
    await exercise(postgresStore(db));
    const payload = { first_name: 'Ann', lastName: null };
    const subject = '2030-01-01T00:00:00.000Z';
    const { id } = await tokens.for(subject).with(payload);

    expect(await transaction((view) => view.consumeOrFail(id, { subject }))).toMatchObject({ payload, subject });

    const named = [(await tokens.create()).id, { spendKey: 'order_1', by: subject, note: payload }];
    await transaction((view) => view.consumeOrFail(...named));
    expect((await transaction((view) => view.check(...named))).spend).toMatchObject({ by: subject, note: payload });
  });

  test("an error has Postgres's own code and words, and none of the values", async () => {
    const { tokens, url } = await setUp();
    await tokens.create();
    await queryOnce(url, "ALTER TABLE token_action ADD CONSTRAINT closed CHECK (subject <> 'ann')");

    const error = await tokens.as('hidden').for('ann').with('private - words').create().catch(Object);

    expect(error).toMatchObject({
      message: 'The token store failed: new row for relation "token_action" violates check constraint "closed"',
      outcome: 'not_applied',
      cause: { code: '23514' },
    });
    expect(inspect(error)).not.toMatch(/hidden|private|words/);
  });

  test.each([{}, { spendKey: 'order-1' }])('above READ COMMITTED, a race is lost with 40001 (%j)', async (options) => {
    const { library, tokens, transaction } = await setUp();
    const { id } = await tokens.create();

    const losing = transaction(async (view, tx) => {
      await library.run(tx, 'SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
      await view.find(id);
      await tokens.consumeOrFail(id, options);
      await view.consume(id, options);
    });

    await expect(losing).rejects.toMatchObject({ outcome: 'not_applied', cause: { code: '40001' } });
  });

  test('tables in a schema of their own serve a transaction, and leave the default schema empty', async () => {
    const { postgresStore, db, url, transaction } = await setUp();
    await queryOnce(url, 'DROP SCHEMA IF EXISTS tokens CASCADE; CREATE SCHEMA tokens');
    onTestFinished(() => queryOnce(url, 'DROP SCHEMA tokens CASCADE'));
    const on = (handle) => tokensOn(postgresStore(handle, { schema: 'tokens' }));
    const { id } = await on(db).tries(2);

    expect((await transaction((_, tx) => on(tx).consumeOrFail(id))).tries).toBe(1);
    expect((await queryOnce(url, "SELECT FROM pg_tables WHERE schemaname = 'public'")).rows).toEqual([]);
  });

  test('tables that are dropped are an error once, and are then made again', async () => {
    const { tokens, url } = await setUp();
    const { id } = await tokens.create();
    await queryOnce(url, 'DROP TABLE token_action, token_action_actors, token_action_schema');

    await expect(tokens.consume(id)).rejects.toMatchObject({ outcome: 'not_applied' });
    expect([await tokens.consume(id), await tokens.diagnose()]).toEqual([null, expect.any(Array)]);
  });

  test.runIf(nests)('a nested transaction that fails undoes its own spend alone', async () => {
    const { library, tokens, within, transaction } = await setUp();
    const { id } = await tokens.tries(5);

    await transaction(async (view, tx) => {
      await view.consumeOrFail(id);
      const failing = library.nested(tx, async (inner) => {
        await within(inner).consumeOrFail(id, 2);
        throw ROLLBACK;
      });
      await expect(failing).rejects.toBe(ROLLBACK);
    });

    expect((await tokens.find(id)).tries).toBe(4);
  });

  if (!noticesEnd) return;

  test.each(['COMMIT', 'ROLLBACK'])('after its %s, a transaction is an error and changes nothing', async (how) => {
    const { library, db, tokens, within } = await setUp();
    const { id } = await tokens.tries(3);
    const [used, unused] = [await begin(library, db), await begin(library, db)];
    const spent = await within(used.tx).consumeOrFail(id);
    await Promise.all([used.end(how), unused.end(how)]);

    await expect(within(unused.tx).consume(id)).rejects.toMatchObject(ENDED);
    // Between them, these two have the connection that the first one gave back.
    const later = [await begin(library, db), await begin(library, db)];
    const refused = await Promise.allSettled([spent.refund(), within(used.tx).consume(id)]);
    for (const { end } of later) await end('COMMIT');

    expect(refused).toMatchObject([{ reason: ENDED }, { reason: ENDED }]);
    expect((await tokens.find(id)).tries).toBe(how === 'COMMIT' ? 2 : 3);
  });

  test('spends that nobody awaited do not outlive the rollback', async () => {
    const { tokens, transaction } = await setUp();
    const { id } = await tokens.tries(9);
    const ended = vi.fn();
    let spends;

    const failing = transaction(async (view) => {
      spends = Promise.all([1, 2, 3].map(() => view.consume(id).catch(ended)));
      throw ROLLBACK;
    });
    await expect(failing).rejects.toBe(ROLLBACK);
    await spends;

    expect(ended.mock.lastCall).toMatchObject([ENDED]);
    expect((await tokens.find(id)).tries).toBe(9);
  });
}
