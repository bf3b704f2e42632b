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

  // The rest is in format 2.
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
}
