import { randomUUID } from 'node:crypto';
import { createTokens, ref } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { actingAs, fakeTokens, tokenFactory } from 'token-action/testing';
import { expect, test } from 'vitest';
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

    for (const state of ['valid', 'consumed', 'expired', 'revoked']) {
      const invite = await tokenFactory(invites)[state]({ payload: { party: 420 }, subject: 'user:1' });
      const link = await tokenFactory(cancellations)[state]({ cancellable: 'booking:1', tokenable: 'user:1' });
      const verdicts = [await invites.check(invite.id, { subject: 'user:1' }), await cancellations.check(link.id)];

      expect(verdicts.map(({ reason = 'valid' }) => reason)).toEqual([state, state]);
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
  expect(() => tokens.assertConsumed(token, { by: 'ann' })).toThrow('assertConsumed() takes one');
  expect(() => tokens.assertNotConsumed(token, 1)).toThrow('assertNotConsumed() takes one');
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
