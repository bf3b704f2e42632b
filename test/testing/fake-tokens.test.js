import { randomUUID } from 'node:crypto';
import { createTokens, ref } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { postgresStore } from 'token-action/stores/postgres';
import { actingAs, fakeTokens, tokenFactory } from 'token-action/testing';
import { expect, test, vi } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { SECRET } from '../support/clock.js';

test("the fake takes the app's options, and keeps every store in memory", async () => {
  const tokens = fakeTokens({ store: 'main', stores: { main: 'sqlite:/no/such/folder/tokens.db' }, until: '1h' });
  const { id } = await tokens.store('main').create();

  tokens.travel('59m');
  expect((await tokens.check(id)).ok).toBe(true);
  tokens.travel('1m');
  expect((await tokens.check(id)).reason).toBe('expired');
});

test('assertCreated() returns the token that matches, or says what was created instead', async () => {
  const tokens = fakeTokens({ until: '1h' });
  expect(() => tokens.assertCreated()).toThrow('Expected a token to be created, but none was created.');
  const token = await tokens
    .purpose('invite')
    .for('user:1')
    .with({ party: { id: 420, name: 'Launch' } });

  expect(tokens.assertCreated({ purpose: 'invite', subject: ref('user', 1), payload: { party: { id: 420 } } })).toBe(
    token,
  );
  expect(tokens.assertCreated(({ tries }) => tries === 1)).toBe(token);
  expect(() => tokens.assertCreated({ subject: 'user:2' })).toThrow(
    /Expected a token with \{ subject: 'user:2' \} to be created, but 1 was created:\n.*subject: 'user:1'/,
  );
  expect(() => tokens.assertCreated({ payload: { party: { id: 7 } } })).toThrow(/id: 7.*\n.*id: 420/);
  expect(() => tokens.assertCreated(({ tries }) => tries === 2)).toThrow(/that passes .*tries === 2/);
  expect(() => tokens.assertCreated({ subjcet: 'user:1' })).toThrow(/no option "subjcet"/);
});

test('assertNothingCreated() sees cancellation links too', async () => {
  const tokens = fakeTokens();
  tokens.assertNothingCreated();
  await createCancellationTokens(tokens, { secret: SECRET }).create('booking:1', 'user:1');
  expect(() => tokens.assertNothingCreated()).toThrow(
    /Expected no token to be created, but 1 was created:\n.*'cancellation'/,
  );
});

test('assertConsumed() and assertNotConsumed() tell what happened to the token instead', async () => {
  const tokens = fakeTokens({ until: '1h' });
  const token = await tokens.create();
  tokens.assertNotConsumed(token.id);
  expect(() => tokens.assertConsumed('unknown')).toThrow(
    'Expected the token to be consumed, but no token has this id.',
  );

  const spent = await tokens.consumeOrFail(token.id);
  tokens.assertConsumed(token);
  expect(() => tokens.assertNotConsumed(token.id)).toThrow(
    'Expected the token not to be consumed, but it was created, then consumed.',
  );

  await spent.refund();
  tokens.travel('1h');
  await tokens.consume(token.id);
  expect(() => tokens.assertConsumed(token.id)).toThrow(
    /it was created, then consumed, then refunded, then refused \(expired\)/,
  );
});

test('actingAs() gives headers that carry a real token', async () => {
  const auth = createAuth(fakeTokens());
  for (const type of [undefined, 'refresh', 'api']) {
    const { authorization } = await actingAs(auth, 'user:1', { type, abilities: ['posts:read'] });
    const who = await auth.authenticate(authorization.replace('Bearer ', ''), { type });
    expect(who).toMatchObject({ subject: 'user:1', type: type ?? 'access', abilities: ['posts:read'] });
  }
});

describeEach(MAIN_BACKENDS, (backend) => {
  test('a factory makes tokens and cancellation links in each state', async () => {
    const tokens = createTokens({
      store: backend.store,
      prefix: `test-${randomUUID()}`,
      secret: SECRET,
      timeout: '30s',
    });
    const [invites, cancellations] = [tokens.purpose('invite', { tries: 3 }), createCancellationTokens(tokens)];

    for (const state of ['valid', 'consumed', 'expired', 'revoked', 'held', 'paused', 'notStarted']) {
      const expected = state === 'notStarted' ? 'not_started' : state;
      const invite = await tokenFactory(invites)[state]({ payload: { party: 420 }, subject: 'user:1' });
      const link = await tokenFactory(cancellations)[state]({ cancellable: 'booking:1', tokenable: 'user:1' });
      const verdicts = [await invites.check(invite.id, { subject: 'user:1' }), await cancellations.check(link.id)];

      expect(verdicts.map(({ reason = 'valid' }) => reason)).toEqual([expected, expected]);
      expect([verdicts[0].token.payload.party, verdicts[1].token.cancellable]).toEqual([420, 'booking:1']);
    }
  });
});

test('assertNotConsumed() fails for an id that no token has, as it would prove nothing', () => {
  expect(() => fakeTokens().assertNotConsumed('typo')).toThrow('no token has this id');
});

test('a factory makes up the parties of a cancellation link, so that no two links share them', async () => {
  const cancellations = createCancellationTokens(fakeTokens(), { secret: SECRET, keepEarlier: true });
  const factory = tokenFactory(cancellations);
  const links = [await factory.valid(), await factory.consumed(), await factory.expired({ tokenable: 'user:1' })];

  const verdicts = await Promise.all(links.map(({ id }) => cancellations.check(id)));
  expect(verdicts.map(({ reason = 'valid' }) => reason)).toEqual(['valid', 'consumed', 'expired']);
  expect(links[2]).toMatchObject({ cancellable: expect.any(String), tokenable: 'user:1' });
  await expect(factory.valid({ cancellable: undefined })).rejects.toThrow('The cancellable must be');
});

test('a factory applies each attribute, or refuses it by name', async () => {
  const tokens = fakeTokens();
  const links = tokenFactory(createCancellationTokens(tokens, { secret: SECRET }));

  const { createdAt, expiresAt } = await links.valid({ until: '5m' });
  expect(expiresAt - createdAt).toBe(300_000);
  expect(await tokenFactory(tokens).consumed({ tries: 3 })).toBe(tokens.assertCreated({ tries: 3 }));
  await expect(tokenFactory(tokens).consumed({ tries: Infinity })).rejects.toThrow('tries: Infinity');
  await expect(links.valid({ tries: 2 })).rejects.toThrow('no option "tries"');
  await expect(links.valid('booking:7')).rejects.toThrow('takes options such as { cancellable');
  await expect(links.consumed({}, 'user:1')).rejects.toThrow('consumed() takes one argument');
  expect(() => tokenFactory(tokens, { tries: 2 })).toThrow('tokenFactory() takes one');
});

test('the fake ignores no argument', async () => {
  const tokens = fakeTokens({ until: '1h' });
  const token = await tokens.create();

  expect(() => fakeTokens(Promise.resolve({}))).toThrow('fakeTokens() takes options');
  expect(() => fakeTokens({}, {})).toThrow('fakeTokens() takes one');
  expect(() => tokens.travel('1h', '30m')).toThrow('travel() takes one');
  expect(() => tokens.assertCreated({}, 2)).toThrow('assertCreated() takes one');
  expect(() => tokens.assertNothingCreated({ purpose: 'a' })).toThrow('assertNothingCreated() takes no argument');
  expect(() => tokens.assertConsumed(token, { by: 'ann' })).toThrow('assertConsumed() has no option "by"');
  expect(() => tokens.assertConsumed(token, { spendKey: undefined })).toThrow('spendKey must be');
  expect(() => tokens.assertHeld(token, {}, 1)).toThrow('assertHeld() takes two');
  expect(() => tokens.assertRevoked(token, {})).toThrow('assertRevoked() takes one');
  expect(() => tokens.outage('1m')).toThrow('outage() takes no argument');
  expect(() => tokens.assertNotConsumed(token, 1)).toThrow('assertNotConsumed() takes options');
  [token].forEach(tokens.assertNotConsumed);
});

test('the fake serves the calls that manage tokens, and counts a refund by actor', async () => {
  const tokens = fakeTokens({ until: '1h' });
  const { id } = await tokens.purpose('invite').tries(2).about('party:1');
  await tokens.purpose('invite').consumeOrFail(id, { by: 'ann', amount: 2 });
  const [row] = await tokens.list({ resource: 'party:1', status: 'all' });

  expect(await tokens.update(row, { addTries: 1, until: '2h' })).toMatchObject({ status: 'active', tries: 1 });
  expect((await tokens.actors(row).next()).value).toBe('ann');
  tokens.assertConsumed(id);
  tokens.travel('90m');
  expect(await tokens.refund(row, { by: 'ann', amount: 2 })).toBe(true);
  tokens.assertNotConsumed(id);
  expect(() => tokens.assertConsumed(id)).toThrow('it was created, then consumed, then refunded');
  expect((await tokens.iterate({ resource: 'party:1' }).next()).value.tries).toBe(3);
});

test('the fake sees its partitions, and tells them apart', async () => {
  const tokens = fakeTokens();
  await createAuth(tokens.partition('acme')).issuePair('user:1');
  tokens.assertNothingCreated();
  const homes = [
    [null, tokens],
    ['acme', tokens.partition('acme')],
    ['auth', tokens.partition('auth')],
    [['acme', 'eu'], tokens.partition('acme').partition('eu')],
  ];
  const made = [];
  for (const [, home] of homes) made.push(await home.purpose('coupon').as('SAVE').until('1h'));

  await homes[3][1].purpose('coupon').consumeOrFail('SAVE');

  expect(homes.map(([partition]) => made.indexOf(tokens.assertCreated({ partition })))).toEqual([0, 1, 2, 3]);
  expect(() => tokens.assertCreated({ partition: 'globex' })).toThrow("with { partition: 'globex' }");
  tokens.assertConsumed('SAVE');
  tokens.assertConsumed(made[3]);
  tokens.assertNotConsumed(made[1]);
});

test('travel() goes to a date, in either direction', async () => {
  const tokens = fakeTokens({ clock: () => 5000 });
  tokens.travel('1h');
  tokens.travel(new Date('2030-01-01'));
  tokens.travel('1s');
  expect(tokens.partition('acme').now()).toBe(Date.UTC(2030, 0, 1, 0, 0, 1));

  tokens.travel(new Date(1000));
  expect(() => tokens.travel(new Date('soon'))).toThrow('a valid Date');
  expect(tokens.now()).toBe(1000);
});

test('assertRevoked() knows every way to be revoked', async () => {
  const tokens = fakeTokens({ until: '1h' });
  const [byId, used, replaced] = [await tokens.create(), await tokens.for('ann'), await tokens.for('bob')];
  await used.consume();
  expect(() => tokens.assertRevoked(used.id)).toThrow('to be revoked, but it was created, then consumed.');

  await tokens.revoke(byId.id);
  await tokens.destroy(byId.id);
  await tokens.revokeAll({ subject: 'ann' });
  const newer = await tokens.for('bob').replacing();

  for (const { id } of [byId, used, replaced]) tokens.assertRevoked(id);
  tokens.assertNotRevoked(newer);
  expect(() => tokens.assertNotRevoked(replaced)).toThrow('not to be revoked, but it was created, then revoked.');
});

test('an outage fails every call until it ends, and loses nothing', async () => {
  const tokens = fakeTokens({ until: '1h', stores: { other: 'memory' } });
  const [auth, token] = [createAuth(tokens), await tokens.create()];
  const calls = [
    () => tokens.consume(token.id),
    () => token.consume(),
    () => tokens.store('other').partition('acme').find('id'),
    () => auth.issuePair('user:1'),
  ];

  const recover = tokens.outage();
  for (const call of calls) await expect(call()).rejects.toMatchObject({ status: 503, outcome: 'not_applied' });
  tokens.assertNotConsumed(token);
  recover();

  expect(await token.consume()).toBe(true);
});

test("any store or transaction stands for the fake's memory", async () => {
  const tokens = fakeTokens({ stores: { other: 'memory' } });
  const tx = { query: vi.fn() };

  for (const home of [tokens, tokens.purpose('invite'), tokens.partition('auth').purpose('invite')]) {
    for (const store of [postgresStore(tx), tx, {}, () => {}, 'sqlite:/no/such/folder/tokens.db', null]) {
      const { id } = await home.until('1h');
      await home.store(store).consumeOrFail(id);
      tokens.assertConsumed(id);
    }
  }
  const links = createCancellationTokens(tokens, { secret: SECRET });
  await links.store(tx).consumeOrFail(await links.create('booking:1', 'ann'));

  expect(tx.query).not.toHaveBeenCalled();
  expect(await tokens.store('other').find((await tokens.until('1h')).id)).toBeNull();
  expect(() => tokens.store('ohter')).toThrow('names no store');
  expect(() => tokens.store(undefined)).toThrow('is not a store');
  await tokens.close();
});

test('the assertions know holds and named spends', async () => {
  const tokens = fakeTokens({ until: '1h' });
  const { id } = await tokens.tries(5);
  for (const spendKey of ['paid', 'released', 'lapsed']) await tokens.hold(id, { spendKey, until: '15m' });
  tokens.assertHeld(id, { spendKey: 'paid' });
  tokens.assertNotConsumed(id);

  await tokens.consumeOrFail(id, { spendKey: 'paid' });
  await tokens.refund(id, { spendKey: 'released' });
  tokens.assertConsumed(id, { spendKey: 'paid' });
  tokens.assertNotConsumed(id, { spendKey: 'released' });
  for (const spendKey of ['paid', 'released']) tokens.assertNotHeld(id, { spendKey });
  tokens.assertHeld(id);

  tokens.travel('15m');
  await tokens.refund(id, { spendKey: 'paid' });
  tokens.assertNotHeld(id);
  tokens.assertNotConsumed(id, { spendKey: 'paid' });
  expect(() => tokens.assertHeld(id, { spendKey: 'lapsed' })).toThrow(
    "to be held under 'lapsed', but it was created, then held under 'paid'",
  );
});

test('a factory names the spend or the hold, and gives the token as it then is', async () => {
  const tokens = fakeTokens();
  const factory = tokenFactory(tokens);
  const spend = { spendKey: 'order-1', by: 'ann' };

  const used = await factory.consumed({ ...spend, note: 'door 2' });
  const held = await factory.held({ ...spend, tries: 2, perActor: 2 });
  const later = await factory.notStarted({ from: '10m' });

  expect(await tokens.check(used.id, spend)).toMatchObject({ reason: 'repeated', spend: { note: 'door 2' } });
  expect([held.held, (await tokens.consumeOrFail(held.id, { ...spend, amount: 2 })).held]).toEqual([2, 0]);
  expect([(await factory.paused()).paused, later.startsAt - later.createdAt]).toEqual([true, 600_000]);
  await expect(factory.valid(spend)).rejects.toThrow('no option "spendKey"');
});
