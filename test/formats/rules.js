// What must hold for a dump once it is loaded. Each test keeps to tokens of its own, so they can share one load.
// They also run inside a Worker, and so are given their `test` and `expect`.

import { layersOn, otherThan, payloadOf, WRITTEN_AT } from './sample-tokens.js';

const DAY = 86_400_000;

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items.sort();
}

/** `held` is what `fill()` returned, and `store()` gives the store on the loaded dump. */
export function testDump({ test, expect, library, store, held }) {
  const after = (ms) => layersOn(library, store(), WRITTEN_AT + ms);
  const open = () => ({ ...after(1000), later: after(3_600_000) });

  test('tokens keep their tries, payloads, times, actors, reasons and indexes', async () => {
    const { tokens, hashed, keyed, later } = open();
    const reasonOf = async (...args) => (await tokens.check(...args)).reason;

    const plain = await tokens.consumeOrFail(held.plain);
    expect(plain.payload).toStrictEqual(payloadOf(library));
    expect([plain.tries, +plain.createdAt, +plain.expiresAt]).toEqual([1, WRITTEN_AT, WRITTEN_AT + 3_600_000]);
    expect((await later.tokens.check(held.plain)).reason).toBe('expired');
    expect(await later.tokens.consumeOrFail(held.custom)).toMatchObject({ tries: Infinity, expiresAt: null });
    expect((await hashed.consumeOrFail(held.hashed)).tries).toBe(0);
    expect((await keyed.consumeOrFail(held.keyed)).tries).toBe(0);

    expect(await reasonOf(held.poll, { by: 'user:1' })).toBe('already_used');
    expect((await tokens.consumeOrFail(held.poll, { by: 'user:2' })).tries).toBe(1);
    expect([await reasonOf(held.consumed), await reasonOf(held.revoked)]).toEqual(['consumed', 'revoked']);

    const { handle } = await tokens.findOrFail(held.bound);
    for (const match of [{ subject: 'user:1' }, { resource: 'party:420' }]) {
      expect(await tokens.list(match)).toMatchObject([{ handle, subject: 'user:1', resource: 'party:420' }]);
    }
    await tokens.for('user:1').about('party:420').replacing();
    expect(await reasonOf(held.bound)).toBe('revoked');
  });

  test('cancellation links, logins and API tokens go on working', async () => {
    const { cancellations, auth, later } = open();

    expect(await cancellations.consumeOrFail(held.cancellation)).toMatchObject({
      cancellable: 'booking:7',
      tokenable: 'user:2',
    });
    expect(await auth.authenticate(held.apiToken, { type: 'api' })).toMatchObject({ subject: 'client:billing' });
    expect(await auth.authenticate(held.accessToken)).toMatchObject({ name: 'laptop', abilities: ['posts:read'] });
    expect(await auth.list('user:1')).toMatchObject([{ name: 'laptop' }]);
    expect((await auth.rotate(held.replaced)).refreshToken).toBe(held.refreshToken);

    const next = await later.auth.rotate(held.refreshToken);
    await expect(later.auth.rotate(held.replaced)).rejects.toMatchObject({ reason: 'reused' });
    expect(await later.auth.authenticate(next.accessToken)).toBeNull();
  });

  // The first release stored none of what follows.
  if (!held.partitions) return;

  test('a refund by name, the spends around it and an update stand', async () => {
    const { tokens, later } = open();
    const { seats, updated } = held.managed;

    expect(await all(tokens.actors(seats))).toEqual(['bob', 'cy']);
    expect((await tokens.check(seats, { by: 'cy' })).reason).toBe('already_used');
    const refund = (by) => tokens.refund(seats, { by });
    expect([await refund('ann'), await refund('bob'), await refund('cy'), await refund('cy')]).toEqual([
      false,
      true,
      true,
      false,
    ]);
    expect((await tokens.consumeOrFail(seats, { by: 'ann' })).tries).toBe(4);

    expect(await later.tokens.list({ resource: 'party:8' })).toMatchObject([
      { tries: 2, expiresAt: new Date(WRITTEN_AT + 3 * 3_600_000) },
    ]);
    expect((await later.tokens.consumeOrFail(updated)).tries).toBe(1);
  });

  for (const [name, ids] of Object.entries(held.partitions.ids)) {
    test(`the partition ${name} has its own tokens`, async () => {
      const { tokens, partitions } = open();
      const [tenant, invites] = [partitions[name], partitions[name].purpose('invite')];

      expect(await tokens.find(ids.bare)).toBeNull();
      expect(await tenant.consumeOrFail(ids.bare)).toMatchObject({ payload: name, tries: 1 });
      const rows = await tenant.list({ subject: 'user:9' });
      expect(rows.filter(({ payload }) => payload === name)).toHaveLength(2);
      expect(await invites.consumeOrFail(ids.invite)).toMatchObject({ payload: name, tries: 1 });
      expect(await invites.revokeAll({ subject: 'user:9' })).toBe(1);
      expect((await invites.check(ids.invite)).reason).toBe('revoked');
    });
  }

  test("logins and codes work beside tenants of the layers' names, and inside a tenant", async () => {
    const { auth, codes, tenantAuth, tenantCodes } = open();
    const { accessToken, code, tenantPair, tenantCode } = held.partitions;

    expect(await auth.authenticate(accessToken)).toMatchObject({ subject: 'user:9' });
    expect(await codes.verify('user:9', code)).toEqual({ ok: true, payload: 'root' });
    expect(await auth.authenticate(tenantPair.accessToken)).toBeNull();
    expect(await tenantAuth.authenticate(tenantPair.accessToken)).toMatchObject({ name: 'tenant' });
    expect(await tenantAuth.rotate(tenantPair.refreshToken)).toMatchObject({ group: tenantPair.group });
    expect(await tenantAuth.list('user:9')).toMatchObject([{ name: 'tenant' }]);
    expect(await tenantCodes.verify('user:9', tenantCode)).toEqual({ ok: true, payload: 'tenant' });
  });

  test('links that were kept and extended are used together', async () => {
    const { keeping, later } = open();
    const { live, used } = held.keptLinks;

    for (const link of used) expect((await keeping.check(link)).reason).toBe('consumed');
    expect(await later.keeping.of('booking:8').list()).toHaveLength(2);
    expect(await later.keeping.consumeOrFail(live[0])).toMatchObject({ cancellable: 'booking:8', tokenable: 'ann' });
    expect((await later.keeping.check(live[1])).reason).toBe('consumed');
  });

  test('codes keep their payloads, cooldowns, wrong guesses and locks', async () => {
    const { codes } = open();
    const { used, guessed, locked, lockedLong } = held.codes;

    expect(await codes.verify('used', used)).toMatchObject({ reason: 'not_found' });
    expect(await codes.issue('used')).toMatchObject({ reason: 'too_soon', retryAt: new Date(WRITTEN_AT + 30_000) });
    expect(await codes.verify('guessed', otherThan(guessed))).toMatchObject({ reason: 'wrong', attemptsLeft: 2 });
    expect(await codes.verify('guessed', guessed)).toStrictEqual({ ok: true, payload: payloadOf(library) });
    expect(await codes.verify('locked', locked)).toMatchObject({
      reason: 'locked',
      retryAt: new Date(WRITTEN_AT + 900_000),
    });
    expect(await after(DAY).strictCodes.verify('locked', lockedLong)).toMatchObject({
      reason: 'locked',
      retryAt: new Date(WRITTEN_AT + 30 * DAY),
    });
  });

  test('a forgiving login keeps its last use, its own lifetime and its unused pair', async () => {
    const { forgiving, auth, later } = open();
    const { first, unused, young } = held.logins;

    expect(await forgiving.list('user:3')).toMatchObject([{ name: 'phone', lastUsedAt: new Date(WRITTEN_AT) }]);
    expect(await forgiving.list('user:6')).toMatchObject([{ lastUsedAt: new Date(WRITTEN_AT) }]);
    expect(await auth.authenticate(first.accessToken)).toMatchObject({ subject: 'user:3' });
    expect((await forgiving.rotate(young.refreshToken)).accessToken).toBe(young.accessToken);
    expect((await forgiving.rotate(first.refreshToken)).refreshToken).toBe(unused.refreshToken);

    const fresh = await later.forgiving.rotate(first.refreshToken);
    expect(+fresh.refreshExpiresAt).toBe(WRITTEN_AT + 3_600_000 + 30 * DAY);
    await expect(later.forgiving.rotate(unused.refreshToken)).rejects.toMatchObject({ reason: 'reused' });
  });

  test('a rotation that was cut short can be retried, and an API token runs out when it was told to', async () => {
    const { auth, later } = open();
    const { cut, expiring } = held.logins;

    expect(await later.auth.authenticate((await later.auth.rotate(cut)).accessToken)).toMatchObject({
      subject: 'user:5',
    });
    expect(await auth.authenticate(expiring, { type: 'api' })).toMatchObject({
      expiresAt: new Date(WRITTEN_AT + 1_800_000),
    });
  });

  // What follows needs format 2.
  if (!held.accounts) return;

  test('an account keeps its named spends, notes, refunds, holds and shares', async () => {
    const { tokens } = open();
    const { coupon } = held.accounts;
    const paid = { spendKey: 'paid\t"Zoë"', by: 'ann', amount: 3 };

    expect(await tokens.list({ resource: 'campaign:1' })).toMatchObject([{ tries: 13, held: 2, perActor: 6 }]);
    const { reason, spend, token } = await tokens.check(coupon, paid);
    expect([reason, +spend.at]).toEqual(['repeated', WRITTEN_AT]);
    expect([spend.note, token.payload]).toStrictEqual([payloadOf(library), payloadOf(library)]);
    const lines = (await all(tokens.spends(coupon))).map(({ by, amount, status }) => `${by} ${amount} ${status}`);
    expect(lines.sort()).toEqual(['ann 2 held', 'ann 2 spent', 'bob 2 refunded', 'cy 3 spent']);
    expect((await tokens.check(coupon, { by: 'ann', amount: 3 })).reason).toBe('already_used');

    await tokens.consumeOrFail(coupon, { spendKey: 'held', by: 'ann', amount: 2 });
    await tokens.refund(coupon, { spendKey: paid.spendKey });
    await tokens.refund(coupon, { by: 'cy' });
    expect(await tokens.find(coupon)).toMatchObject({ tries: 18, held: 0 });
  });

  test('holds lapse one by one, and a pause and a start stand', async () => {
    const { seats, paused, early } = held.accounts;
    const { tokens } = open();

    for (const lapsed of [0, 1, 20, 60, 100]) {
      const { token } = await after((99 + lapsed) * 1000).tokens.check(seats);
      expect([token.tries, token.held]).toEqual([lapsed, 100 - lapsed]);
    }
    expect([(await tokens.check(paused)).reason, (await tokens.check(early)).reason]).toEqual([
      'paused',
      'not_started',
    ]);
    expect((await after(1_800_000).tokens.check(early)).ok).toBe(true);
  });

  test("a chosen id is listed and stays used, and an actor's refund is what they spent", async () => {
    const { tokens } = after(400 * DAY);

    expect((await tokens.check('voucher')).reason).toBe('consumed');
    expect(await tokens.refund('CAFÉ_5', { by: 'ann' })).toBe(true);
    const [{ id, tries }] = await tokens.list({ resource: 'menu', ids: true });
    expect([id, tries]).toEqual(['CAFÉ_5', 5000]);
  });

  // What follows needs format 3.
  if (!held.totals) return;

  async function countsOf(tokens, id) {
    const { token } = await tokens.check(id);
    return `${token.used} used, ${token.held} held, ${token.tries} free of ${token.total}`;
  }

  test('bound, unbound and unlimited tokens keep their totals, and go on counting', async () => {
    const { tokens } = open();
    const { unbound, bound, unlimited, boundUnlimited } = held.totals;

    expect(await tokens.list({ subject: 'user:20' })).toMatchObject([{ used: 2, total: 5 }]);
    for (const [id, total] of [
      [unbound, 5],
      [bound, 5],
      [unlimited, Infinity],
      [boundUnlimited, Infinity],
    ]) {
      expect(await tokens.find(id)).toMatchObject({ used: 2, total });
      expect(await tokens.consumeOrFail(id)).toMatchObject({ used: 3, tries: total - 3, total });
    }
  });

  test('a total that was lowered below the used tries still limits what refunds free', async () => {
    const { tokens } = open();
    const { lowered } = held.totals;

    expect(await countsOf(tokens, lowered)).toBe('2 used, 0 held, 0 free of 1');
    for (const by of ['ann', 'bob']) await tokens.refund(lowered, { by });
    expect(await countsOf(tokens, lowered)).toBe('0 used, 0 held, 1 free of 1');
  });

  test('change keys are remembered', async () => {
    const { tokens } = open();
    const { toppedUp } = held.totals;

    await tokens.update(toppedUp, { addTries: 10, changeKey: 'top-up\t"Zoë"' });
    expect(await tokens.refund(toppedUp, { by: 'bob', changeKey: 'refund' })).toBe(false);
    expect(await countsOf(tokens, toppedUp)).toBe('1 used, 0 held, 14 free of 15');
  });

  test('held tries count towards the total until they lapse or are confirmed', async () => {
    const { holding } = held.totals;
    const { tokens } = after(60_000);

    expect(await countsOf(open().tokens, holding)).toBe('2 used, 5 held, 3 free of 10');
    expect(await countsOf(tokens, holding)).toBe('2 used, 4 held, 4 free of 10');
    await tokens.consumeOrFail(holding, { spendKey: 'long', amount: 4 });
    expect(await countsOf(tokens, holding)).toBe('6 used, 0 held, 4 free of 10');
  });

  test('a revoked token is listed only when revoked tokens are asked for', async () => {
    const { tokens } = open();
    const payloads = async (filter) => (await tokens.list(filter)).map(({ payload }) => payload).sort();

    for (const match of [{ subject: 'user:21' }, { resource: 'team:21' }]) {
      expect(await payloads({ ...match, status: 'all' })).toEqual(['resent']);
      expect(await payloads({ ...match, revoked: true })).toEqual(['accepted', 'resent']);
    }
  });

  test('tokens within a limit still take from the limit, and give back to it', async () => {
    const { tokens, hashed } = open();
    const { limit, reissued, named, holding, open: unused, late } = held.shared;

    expect(await countsOf(hashed, limit)).toBe('2 used, 1 held, 1 free of 4');
    expect((await tokens.spend(reissued)).reason).toBe('already_used');
    expect((await tokens.spend(named, { spendKey: 'order-1', by: 'ann' })).reason).toBe('repeated');
    await tokens.consumeOrFail(holding, { spendKey: 'order-2' });
    expect((await tokens.consumeOrFail(unused)).within).toBe((await hashed.check(limit)).token.handle);
    expect((await tokens.spend(late)).reason).toBe('limit_reached');

    expect(await tokens.refund(named, { spendKey: 'order-1' })).toBe(true);
    expect(await countsOf(hashed, limit)).toBe('3 used, 0 held, 1 free of 4');
  });

  test('an order paid with spendAll() is repeated with its amounts, and can be refunded', async () => {
    const { tokens } = open();
    const { card, coupon } = held.shared;
    const pay = (...others) => tokens.spendAll([{ id: card, upTo: 40 }, ...others], { spendKey: 'order-3', by: 'bob' });

    expect(await pay({ id: coupon })).toMatchObject({ reason: 'repeated', spends: [{ amount: 30 }, { amount: 1 }] });
    expect((await pay({ id: (await tokens.create()).id })).reason).toBe('conflict');
    await tokens.refund(card, { spendKey: 'order-3' });
    expect(await countsOf(tokens, card)).toBe('0 used, 0 held, 30 free of 30');
  });
}
