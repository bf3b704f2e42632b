import { Keyv } from 'keyv';
import { createAuth } from 'token-action/auth';
import { createCodes } from 'token-action/codes';
import { keyvStore } from 'token-action/stores/keyv';
import { describe, expect, test } from 'vitest';
import { slowAdapter } from '../support/backends.js';
import { SECRET, stoppedTokens } from '../support/clock.js';
import { all } from './dumps.js';

describe.each([
  ['the root', (tokens) => tokens],
  ['a tenant', (tokens) => tokens.partition('acme')],
  ['a tenant named auth', (tokens) => tokens.partition('auth')],
  ['a purpose', (tokens) => tokens.purpose('staff')],
])('within %s', (_, homeIn) => {
  test.each(['auth', 'auth-logins', 'codes'])("a tenant named %s reaches no layer's record", async (name) => {
    const home = homeIn(stoppedTokens().tokens);
    const [auth, codes] = [createAuth(home), createCodes(home, { secret: SECRET })];
    const [first, { code }] = [await auth.issuePair('ann'), await codes.issue('ann')];
    const pair = await auth.rotate(first.refreshToken);
    const tenant = home.partition(name, { hash: true });

    for (const [purpose, id] of [
      ['access', pair.accessToken],
      ['login', pair.group],
    ]) {
      const same = tenant.purpose(purpose);
      expect([await same.find(id), await same.revoke(id), await same.destroy(id)]).toEqual([null, false, false]);
    }
    expect([await all(tenant.scan()), await tenant.list({ subject: 'ann' })]).toEqual([[], []]);
    expect([await tenant.revokeAll({ subject: 'ann' }), await tenant.erase('ann'), await tenant.purge()]).toEqual([
      0, 0, 0,
    ]);
    await tenant.purpose('login').as(pair.group).for('ann').forever();

    expect([(await auth.check(pair.accessToken)).ok, (await codes.verify('ann', code)).ok]).toEqual([true, true]);
    expect([await auth.revokeAll('ann'), await auth.authenticate(pair.accessToken)]).toEqual([1, null]);
  });
});

test('two calls of partition() with one name share their listeners, and no others', async () => {
  const { tokens } = stoppedTokens();
  const homes = () => [tokens, tokens.partition('a'), tokens.partition('auth'), tokens.partition('b').partition('a')];
  const heard = [];
  for (const [index, home] of homes().entries()) home.on('created', ({ token }) => heard.push([index, token.payload]));

  for (const [index, home] of homes().entries()) await home.purpose('invite').until('1h').with(index);
  await createAuth(tokens).issuePair('ann');

  expect(heard).toEqual([0, 1, 2, 3].map((index) => [index, index]));
});

test('a name is text of 1 to 256 characters', () => {
  const { tokens } = stoppedTokens();

  for (const name of ['', 'x'.repeat(257), undefined, 7])
    expect(() => tokens.partition(name)).toThrow("A partition's name");
});

test('a call that would remove too much or too little is refused', async () => {
  const { tokens } = stoppedTokens();
  const unlistable = tokens.store(keyvStore(new Keyv(slowAdapter()), { singleProcess: true })).partition('acme');

  await expect(tokens.purge()).rejects.toThrow('this is the root');
  await expect(tokens.partition('acme').purpose('invite').purge()).rejects.toThrow('covers every purpose');
  await expect(tokens.erase(undefined)).rejects.toThrow('The subject');
  for (const call of [() => unlistable.purge(), () => unlistable.erase('ann'), () => all(unlistable.scan())]) {
    await expect(call()).rejects.toThrow(TypeError);
  }
});
