import { expect, test } from 'vitest';
import { tokensOn } from './sql-databases.js';

const TABLES = ['', '_actors', '_schema'];
const HOSTILE_NAMES = [
  'x"; DROP TABLE guests; --',
  "x'); DROP TABLE guests; --",
  "\\'; $$ $1 ? :a %s /*",
  'public.guests',
  'a\nb 世界 🎉',
  'database is locked',
  'select',
  'first',
  'old',
  'key',
  'x'.repeat(50),
];

/** Runs every kind of statement. */
export async function exercise(store) {
  let now = Date.now();
  const tokens = tokensOn(store, { clock: () => now });
  const { id } = await tokens.tries(2).for('ann').replacing();
  const other = await tokens.create();
  expect(await (await tokens.consumeOrFail(id, { by: 'ann' })).refund()).toBe(true);
  expect((await tokens.consumeOrFail(id, { by: 'ann' })).tries).toBe(1);
  expect(await tokens.destroy(other.id)).toBe(true);
  expect((await tokens.check(id, { by: 'ann' })).reason).toBe('already_used');
  expect(await tokens.extend(id, '2h')).toBe(true);
  expect(await tokens.revokeAll({ subject: 'ann' })).toBe(1);
  now += 2 * 86_400_000;
  expect(await tokens.prune()).toBe(1);
}

/** What a store promises of its tables. `empty()` gives a database of sql-databases.js. */
export function testTables(empty) {
  test('the exported schema makes all that the store needs, and can be run again', async () => {
    const database = await empty();
    const app = await database.connect();
    await app.run(database.schema({ table: 'links' }));
    const tokens = tokensOn(app.store({ table: 'links' }));
    const { id } = await tokens.create();

    await app.run(database.schema({ table: 'links' }));

    expect(await tokens.destroy(id)).toBe(true);
    await exercise(app.store({ table: 'links' }));
    expect((await app.tables()).sort()).toEqual(TABLES.map((suffix) => `links${suffix}`));
    expect(await app.rows('SELECT key FROM links_actors')).toEqual([]);
    expect(await app.rows('SELECT version FROM links_schema')).toHaveLength(1);
  });

  test.each(HOSTILE_NAMES)('the table name %j stays a name', async (table) => {
    const database = await empty();
    const app = await database.connect();
    await app.run('CREATE TABLE guests (name TEXT)');

    await exercise(app.store({ table }));
    await app.run(database.schema({ table }));

    expect((await app.tables()).sort()).toEqual(['guests', ...TABLES.map((suffix) => table + suffix)].sort());
  });

  test('a name that no table can have, and an unknown option, are refused at once', async () => {
    const app = await (await empty()).connect();
    for (const table of ['', 'a\0b', '\ud800', 'x'.repeat(51), '界'.repeat(17), 7, null]) {
      expect(() => app.store({ table })).toThrow('table must be a name of 1 to 50 bytes');
    }
    expect(() => app.store({ tableName: 'links' })).toThrow('Did you mean table?');
  });

  test("the name of one of the app's tables is an error, and changes nothing", async () => {
    const app = await (await empty()).connect();
    await app.run("CREATE TABLE tokens (name TEXT); INSERT INTO tokens VALUES ('ann')");

    const creating = tokensOn(app.store({ table: 'tokens' })).create();

    await expect(creating).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE', outcome: 'not_applied' });
    expect([await app.tables(), await app.rows('SELECT * FROM tokens')]).toEqual([['tokens'], [{ name: 'ann' }]]);
  });

  test('a newer schema is an error for every call, which changes nothing', async () => {
    const database = await empty();
    const [newer, older] = [await database.connect(), await database.connect()];
    const { id } = await tokensOn(newer.store()).for('ann');
    await newer.run('INSERT INTO token_action_schema VALUES (2); ALTER TABLE token_action RENAME tries TO uses');
    const before = await newer.rows('SELECT * FROM token_action');
    const tokens = tokensOn(older.store());

    const calls = [['create'], ['find', id], ['consume', id], ['destroy', id], ['list', { subject: 'ann' }], ['prune']];
    for (const [name, ...args] of calls) {
      await expect(tokens[name](...args)).rejects.toMatchObject({
        message: expect.stringContaining('schema version 2, and this version works with 1. Upgrade token-action.'),
        outcome: 'not_applied',
      });
    }
    expect(await newer.rows('SELECT * FROM token_action')).toEqual(before);
  });

  test('prune removes 500 records a step, with their actors, and a spend gets in between', async () => {
    const app = await (await empty()).connect();
    const past = tokensOn(app.store(), { clock: () => Date.now() - 2 * 86_400_000 });
    const voted = await past.create();
    await past.consumeOrFail(voted.id, { by: 'ann' });
    await app.run('BEGIN');
    for (let made = 1; made < 1200; made++) await past.create();
    await app.run('COMMIT');

    const [store, steps] = [app.store(), []];
    const noted = async (...args) => {
      const step = await store.prune(...args);
      steps.push(step.removed);
      return step;
    };
    const tokens = tokensOn({ ...store, prune: noted });
    const { id } = await tokens.create();
    // A pool opens its second connection now, so the spend does not have to wait for that.
    await Promise.all([tokens.find(id), tokens.find(voted.id)]);
    const pruning = tokens.prune();
    await tokens.consumeOrFail(id);

    expect(steps.length).toBeLessThan(3);
    expect([await pruning, steps]).toEqual([1200, [500, 500, 200, 0]]);
    expect(await app.rows('SELECT key FROM token_action_actors EXCEPT SELECT key FROM token_action')).toEqual([]);
  });

  async function damaged(change) {
    const app = await (await empty()).connect();
    const tokens = tokensOn(app.store());
    const [token, neighbour] = [await tokens.for('ann').tries(3), await tokens.for('ann')];
    const damage = () => app.run(`UPDATE token_action SET ${change} WHERE handle = '${token.handle}'`);
    return { tokens, id: token.id, neighbour, damage };
  }

  test.each([
    'format = 0',
    'format = 2',
    'created_at = -1',
    'expires_at = 9223372036854775807',
    'retention = -1',
    'rank = -1',
    "payload = '{'",
  ])('a row with %s is an error for its token alone, and can be destroyed', async (change) => {
    const { tokens, id, neighbour, damage } = await damaged(change);
    await damage();

    await expect(tokens.find(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_RECORD' });
    await expect(tokens.consume(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_RECORD' });
    expect(await tokens.list({ subject: 'ann' })).toMatchObject([{ handle: neighbour.handle }]);
    await tokens.revokeAll({ subject: 'ann' });
    expect((await tokens.check(neighbour.id)).reason).toBe('revoked');
    await tokens.destroy(id);
    expect(await tokens.find(id)).toBeNull();
  });

  // SQLite finds any text greater than any number, so such a row would never expire or run out.
  test.each(["expires_at = ''", "tries = '9 lives'", 'tries = -1'])('the table refuses %s', async (change) => {
    const { tokens, id, damage } = await damaged(change);
    await expect(damage()).rejects.toThrow();
    expect((await tokens.find(id)).tries).toBe(3);
  });

  test('a row in a newer format is not spent, and revokeAll does not pass over it in silence', async () => {
    const { tokens, id, damage } = await damaged('format = 4');
    await damage();

    const error = { message: expect.stringContaining('Upgrade token-action.'), code: 'ERR_TOKEN_STORE_RECORD' };
    await expect(tokens.consume(id)).rejects.toMatchObject({ ...error, outcome: 'not_applied' });
    await expect(tokens.revokeAll({ subject: 'ann' })).rejects.toMatchObject(error);
  });
}
