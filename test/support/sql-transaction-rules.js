import { expect, test } from 'vitest';
import { isWaiting, tokensOn } from './sql-databases.js';

/**
 * What a store promises inside the app's transaction. `empty()` gives a database of sql-databases.js. `entries` selects
 * the rows of all entries, and `rollsBackTables` says whether CREATE TABLE can be part of a transaction.
 */
export function testTransactions(
  empty,
  { entries = 'SELECT * FROM token_action_actors', rollsBackTables = true } = {},
) {
  async function setUp() {
    const database = await empty();
    const [main, app, rival] = [await database.connect(), await database.connect(), await database.connect()];
    const tokens = tokensOn(main.store());
    return { tokens, app, rival, url: database.url, within: ({ store }) => tokens.store(store()) };
  }

  test("a spend and the app's own change are rolled back together, and committed together", async () => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(3);
    await app.run('CREATE TABLE guests (name TEXT)');

    for (const [end, tries, guests] of [
      ['ROLLBACK', 3, 0],
      ['COMMIT', 2, 1],
    ]) {
      await app.run('BEGIN');
      await within(app).consumeOrFail(id, { by: 'ann' });
      await app.run("INSERT INTO guests VALUES ('ann')");
      expect((await tokens.find(id)).tries).toBe(3);
      await app.run(end);

      expect((await tokens.find(id)).tries).toBe(tries);
      expect(await app.rows('SELECT name FROM guests')).toHaveLength(guests);
    }
  });

  const SPENDS = [{}, { by: 'ann' }, { spendKey: 'order-1' }, { spendKey: 'order-1', by: 'ann' }];

  test.each(SPENDS)('a refund after a rollback gives nothing more, with %j', async (options) => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(3);
    await app.run('BEGIN');
    const undone = await within(app).consumeOrFail(id, options);
    await app.run('ROLLBACK');
    const standing = await within(app).consumeOrFail(id, options);

    expect([await undone.refund(), (await tokens.find(id)).tries]).toEqual([false, 2]);
    expect([await standing.refund(), (await tokens.find(id)).tries]).toEqual([true, 3]);
  });

  test.each([{}, { by: 'ann' }])('nor does it on a token with a limit for each actor, with %j', async (options) => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(5).perActor(3);
    await within(app).consumeOrFail(id, options);
    await app.run('BEGIN');
    const undone = await within(app).consumeOrFail(id, options);
    await app.run('ROLLBACK');

    expect([await undone.refund(), (await tokens.find(id)).tries]).toEqual([false, 4]);
  });

  test('a hold, its confirmation and a refund by key are each rolled back, and each committed', async () => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(5);
    const order = { spendKey: 'order-1', by: 'ann', amount: 3 };
    let before = { tries: 5, held: 0 };

    for (const [change, after] of [
      [(view) => view.hold(id, { ...order, until: '10m' }), { tries: 2, held: 3 }],
      [(view) => view.consumeOrFail(id, order), { tries: 2, held: 0 }],
      [(view) => view.refund(id, { spendKey: 'order-1', amount: 1 }), { tries: 3, held: 0 }],
    ]) {
      for (const end of ['ROLLBACK', 'COMMIT']) {
        await app.run('BEGIN');
        await change(within(app));
        expect([await within(app).find(id), await tokens.find(id)]).toMatchObject([after, before]);
        await app.run(end);
        expect(await tokens.find(id)).toMatchObject(end === 'COMMIT' ? after : before);
      }
      before = after;
    }
  });

  test.each([
    ['COMMIT', 'outside', 'order-1', 'repeated'],
    ['COMMIT', 'inside', 'order-1', 'repeated'],
    ['COMMIT', 'inside', 'order-2', 'consumed'],
    ['ROLLBACK', 'outside', 'order-1', 'granted'],
    ['ROLLBACK', 'inside', 'order-1', 'granted'],
  ])('a named racer waits for the %s, from %s a transaction, and %s is %s', async (end, where, spendKey, answer) => {
    const { tokens, app, rival, within } = await setUp();
    const { id } = await tokens.create();
    await app.run('BEGIN');
    await within(app).consumeOrFail(id, { spendKey: 'order-1' });

    if (where === 'inside') await rival.run('BEGIN');
    const racing = within(rival).consumeOrFail(id, { spendKey });
    expect(await isWaiting(racing)).toBe(true);
    await app.run(end);

    expect(await racing.then(() => 'granted').catch(({ reason, message }) => reason ?? message)).toBe(answer);
  });

  test('a racer waits inside a transaction on a token with terms, also on its second spend', async () => {
    const { tokens, app, rival, within } = await setUp();
    const { id } = await tokens.tries(5).perActor(5);
    const view = within(rival);

    for (const left of [3, 1]) {
      await app.run('BEGIN');
      await within(app).consumeOrFail(id);
      await rival.run('BEGIN');
      const racing = view.consumeOrFail(id);
      expect(await isWaiting(racing)).toBe(true);
      await app.run('COMMIT');

      expect((await racing).tries).toBe(left);
      await rival.run('COMMIT');
    }
  });

  test('a check under a key locks nobody out', async () => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(2).perActor(1);
    await app.run('BEGIN');
    await within(app).check(id, { spendKey: 'order-1', by: 'ann' });

    expect(await isWaiting(tokens.consumeOrFail(id, { spendKey: 'order-2' }))).toBe(false);
  });

  test('use() refunds what a savepoint left standing, and not what it undid', async () => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(5);
    await app.run('BEGIN');
    const using = within(app).use(id, async (token) => {
      await app.run('SAVEPOINT inner_step');
      await token.consume(2);
      await app.run('ROLLBACK TO SAVEPOINT inner_step');
      throw new Error('failed');
    });
    await expect(using).rejects.toThrow('failed');
    await app.run('COMMIT');

    expect((await tokens.find(id)).tries).toBe(5);
  });

  test('spends of unlimited tries leave no rows behind', async () => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(Infinity);

    expect(await (await within(app).consumeOrFail(id)).refund()).toBe(true);
    await within(app).consumeOrFail(id);
    expect(await app.rows(entries)).toEqual([]);
  });

  test.each([
    ['a plain last try', (tokens, id) => tokens.consumeOrFail(id, 2)],
    ["an actor's last try", (tokens, id) => tokens.consumeOrFail(id, { by: 'ann', amount: 2 })],
    ['a named last try', (tokens, id) => tokens.consumeOrFail(id, { spendKey: 'order-1', amount: 2 })],
    [
      'a plain last try after a named one',
      (tokens, id) => tokens.consumeOrFail(id, { spendKey: 'order-1' }).then(() => tokens.consumeOrFail(id)),
    ],
    ['an update that takes the last try', (tokens, id) => tokens.update(id, { tries: 0 }).then(() => null)],
    ['a revocation', (tokens, id) => tokens.revoke(id).then(() => null)],
  ])("an ephemeral token's payload leaves the table with %s, on a pool and in a transaction", async (_, end) => {
    const { tokens, app, url, within } = await setUp();
    const secrets = (source) => source.purpose('secret', { ephemeral: true });

    for (const source of [tokensOn(url), within(app)]) {
      const { id } = await secrets(tokens).tries(2).with('hunter2');
      await app.run('BEGIN');
      const token = await end(secrets(source), id);
      await app.run('COMMIT');

      if (token) expect(token.payload).toBe('hunter2');
      expect(await app.rows("SELECT handle FROM token_action WHERE payload LIKE '%hunter2%'")).toEqual([]);
    }
  });

  test('a rollback undoes a creation, a replacement, a revocation and a destruction', async () => {
    const { tokens, app, within } = await setUp();
    const earlier = [await tokens.for('ann'), await tokens.for('bob'), await tokens.create()];

    await app.run('BEGIN');
    const created = await within(app).for('ann').replacing();
    expect(await within(app).revokeAll({ subject: 'bob' })).toBe(1);
    expect(await within(app).destroy(earlier[2].id)).toBe(true);
    await app.run('ROLLBACK');

    expect(await tokens.find(created.id)).toBeNull();
    for (const { id } of earlier) expect(await tokens.find(id)).not.toBeNull();
  });

  test.each([
    ['COMMIT', 'outside', 'consumed'],
    ['ROLLBACK', 'outside', undefined],
    ['COMMIT', 'inside', 'consumed'],
    ['ROLLBACK', 'inside', undefined],
  ])('a racer waits for the %s, from %s a transaction', async (end, where, reason) => {
    const { tokens, app, rival, within } = await setUp();
    const { id } = await tokens.create();
    await app.run('BEGIN');
    await within(app).consumeOrFail(id);

    if (where === 'inside') await rival.run('BEGIN');
    const racing = within(rival).consumeOrFail(id);
    expect(await isWaiting(racing)).toBe(true);
    await app.run(end);

    expect(
      await racing.then(
        ({ tries }) => ({ tries }),
        ({ reason, message }) => reason ?? message,
      ),
    ).toEqual(reason ?? { tries: 0 });
  });

  test("a racer waits to learn whether the same actor's spend stands", async () => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(5);
    await app.run('BEGIN');
    await within(app).consumeOrFail(id, { by: 'ann' });

    const racing = tokens.consumeOrFail(id, { by: 'ann' });
    expect(await isWaiting(racing)).toBe(true);
    await app.run('COMMIT');

    await expect(racing).rejects.toMatchObject({ reason: 'already_used' });
    expect((await tokens.find(id)).tries).toBe(4);
  });

  test('no refusal aborts the transaction', async () => {
    const { tokens, app, within } = await setUp();
    const [used, revoked, poll] = [await tokens.create(), await tokens.create(), await tokens.tries(3)];
    const expired = await tokensOn(app.store(), { clock: () => Date.now() - 7_200_000 }).create();
    await tokens.consume(used.id);
    await tokens.revoke(revoked.id);

    await app.run('BEGIN');
    const view = within(app);
    await view.consumeOrFail(poll.id, { by: 'ann' });
    const coupon = await view.tries(2);
    await view.consumeOrFail(coupon.id, { spendKey: 'order-1' });
    await view.hold(coupon.id, { spendKey: 'order-2', until: '10m' });
    const refusals = {
      repeated: [coupon.id, { spendKey: 'order-1' }],
      conflict: [coupon.id, { spendKey: 'order-1', by: 'bob' }],
      held: [coupon.id],
      not_found: ['unknown'],
      consumed: [used.id],
      revoked: [revoked.id],
      expired: [expired.id],
      already_used: [poll.id, { by: 'ann' }],
      insufficient_tries: [poll.id, 3],
    };
    for (const [reason, args] of Object.entries(refusals)) {
      await expect(view.consumeOrFail(...args)).rejects.toMatchObject({ reason });
    }
    await expect(view.as(used.id).create()).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });
    await app.run('COMMIT');

    expect((await tokens.find(poll.id)).tries).toBe(2);
  });

  test.each(SPENDS)('a spend within a limit is rolled back and committed on both tokens, with %j', async (options) => {
    const { tokens, app, within } = await setUp();
    const limit = await tokens.tries(5);
    const { id } = await tokens.tries(3).within(limit);
    const usedIn = async (view) => [(await view.find(id)).used, (await view.find(limit.id)).used];

    for (const end of ['ROLLBACK', 'COMMIT']) {
      await app.run('BEGIN');
      await within(app).consumeOrFail(id, { ...options, amount: 2 });
      expect({ inside: await usedIn(within(app)), outside: await usedIn(tokens) }).toEqual({
        inside: [2, 2],
        outside: [0, 0],
      });
      await app.run(end);
      expect(await usedIn(tokens)).toEqual(end === 'COMMIT' ? [2, 2] : [0, 0]);
    }
  });

  test('spendAll() is rolled back and committed on every token, and a rollback frees its key', async () => {
    const { tokens, app, within } = await setUp();
    const limit = await tokens.tries(5);
    const [card, coupon] = [await tokens.tries(30), await tokens.within(limit)];
    const pay = (view) => view.spendAll([{ id: card.id, upTo: 40 }, { id: coupon.id }], { spendKey: 'order-1' });
    const used = () => Promise.all([card, coupon, limit].map(async ({ id }) => (await tokens.check(id)).token.used));

    for (const end of ['ROLLBACK', 'COMMIT']) {
      await app.run('BEGIN');
      expect(await pay(within(app))).toMatchObject({ ok: true, spends: [{ amount: 30 }, { amount: 1 }] });
      expect(await used()).toEqual([0, 0, 0]);
      await app.run(end);
      expect(await used()).toEqual(end === 'COMMIT' ? [30, 1, 1] : [0, 0, 0]);
    }
    expect((await pay(tokens)).reason).toBe('repeated');
  });

  test.each([
    ['an update', (view, id) => view.update(id, { addTries: 2, changeKey: 'webhook-1' })],
    ['a refund', (view, id) => view.refund(id, { spendKey: 'order-1', amount: 2, changeKey: 'webhook-1' })],
  ])('a rollback frees the changeKey of %s, and a commit keeps it', async (_, change) => {
    const { tokens, app, within } = await setUp();
    const { id } = await tokens.tries(10);
    await tokens.consumeOrFail(id, { spendKey: 'order-1', amount: 6 });

    for (const [end, tries] of [
      ['ROLLBACK', 4],
      ['COMMIT', 6],
      ['COMMIT', 6],
    ]) {
      await app.run('BEGIN');
      await change(within(app), id);
      await app.run(end);
      expect((await tokens.find(id)).tries).toBe(tries);
    }
  });

  test('a refusal by a limit or by spendAll() costs nothing, and does not abort the transaction', async () => {
    const { tokens, app, within } = await setUp();
    const limit = await tokens.create();
    const [first, second] = await tokens.within(limit).createMany(2);
    const card = await tokens.tries(30);

    await app.run('BEGIN');
    const view = within(app);
    const pay = (...others) => view.spendAll([{ id: card.id, amount: 10 }, ...others], { spendKey: 'order-1' });
    await view.consumeOrFail(first.id);
    expect((await view.spend(second.id)).reason).toBe('limit_reached');
    expect(await pay({ id: second.id })).toMatchObject({ reason: 'limit_reached', index: 1 });
    expect(await pay({ id: 'unknown' })).toMatchObject({ reason: 'not_found', index: 1 });
    expect((await pay()).ok).toBe(true);
    await app.run('COMMIT');

    const verdicts = await Promise.all([limit, first, second, card].map(({ id }) => tokens.check(id)));
    expect(verdicts.map(({ token }) => token.used)).toEqual([1, 1, 0, 10]);
  });

  if (!rollsBackTables) return;

  test.each(['ROLLBACK', 'ROLLBACK TO SAVEPOINT start'])('tables that %s takes away are made again', async (undo) => {
    const { app } = await setUp();
    const tokens = tokensOn(app.store());
    await app.run('BEGIN; SAVEPOINT start');
    const lost = await tokens.create();
    await tokens.consumeOrFail(lost.id);
    await app.run(undo);
    expect(await app.tables()).toEqual([]);

    if (undo === 'ROLLBACK') await app.run('BEGIN');
    expect(await tokens.consume(lost.id)).toBeNull();
    const kept = await tokens.create();
    await app.run('COMMIT');

    expect(await tokens.consume(kept.id)).not.toBeNull();
  });

  test.each(['COMMIT', 'ROLLBACK'])("a first use waits for the %s of another's first use", async (end) => {
    const { tokens, app, rival, within } = await setUp();
    await app.run('BEGIN');
    await within(app).create();

    await rival.run('BEGIN');
    const creating = within(rival).create();
    expect(await isWaiting(creating)).toBe(true);
    await app.run(end);
    const { id } = await creating;
    await rival.run('COMMIT');

    expect(await tokens.find(id)).not.toBeNull();
  });
}
