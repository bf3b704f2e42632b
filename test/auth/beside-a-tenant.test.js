// Earlier releases let an app name a partition as a layer does, and its tokens then lie among the layer's.

import { createCodes } from 'token-action/codes';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { SECRET } from '../support/clock.js';
import { authOn, FORGIVING } from './set-up.js';

const USER = 'user:1';
const PAYLOADS = [undefined, null, 'text', { login: null }, { login: { group: 'g' }, abilities: 5 }, { handle: 7 }];
const PURPOSES = {
  auth: [null, 'invite', 'api', 'access', 'refresh'],
  'auth-logins': ['login', 'use'],
  codes: [null, 'challenge', 'answer', 'attempt', 'streak'],
};

/** Stores tokens of the user as such a tenant did. Returns their handles, and a way to get those that have died. */
async function storeAsTenants(tokens, store, resource) {
  const renamed = (value) => JSON.parse(JSON.stringify(value).replaceAll('tenant.', ''));
  const asReleased = tokens.store({
    ...store,
    create: (record, call) => store.create(renamed(record), call),
    read: (key, actor, call) => store.read(renamed(key), actor, call),
  });
  const made = [];
  for (const [name, purposes] of Object.entries(PURPOSES)) {
    const tenant = asReleased.partition(`tenant.${name}`);
    for (const owner of purposes.map((purpose) => (purpose ? tenant.purpose(purpose) : tenant))) {
      const steps = resource ? owner.for(USER).about(resource) : owner.for(USER);
      made.push(...(await Promise.all(PAYLOADS.map(async (payload) => [owner, await steps.with(payload).forever()]))));
    }
  }
  const verdicts = () => Promise.all(made.map(([owner, { id }]) => owner.check(id)));
  return {
    handles: made.map(([, { handle }]) => handle),
    dead: async () => (await verdicts()).filter(({ ok }) => !ok),
  };
}

describeEach(MAIN_BACKENDS, (backend) => {
  test.each([
    ['revokeAll', (auth) => auth.revokeAll(USER), 2],
    ['revokeAll with except', (auth) => auth.revokeAll(USER, { except: 'another' }), 2],
    ['revokeGroup', (auth, { group }) => auth.revokeGroup(group), true],
  ])("a list, a rotation and %s pass over a tenant's tokens", async (_, logOut, ended) => {
    const { tokens, auth, travel, canAccess } = authOn(backend.store, { ...FORGIVING, trackUse: '5m' });
    const first = await auth.issuePair(USER);
    await auth.issue(USER);
    const { dead } = await storeAsTenants(tokens, backend.store, first.group);

    travel('1m');
    await auth.rotate(first.refreshToken);
    travel('1m');
    const retried = await auth.rotate(first.refreshToken, { keepAccessTokens: false });
    expect((await auth.list(USER)).map(({ type }) => type).sort()).toEqual(['api', 'refresh']);

    expect([await logOut(auth, first), await canAccess(retried), await dead()]).toEqual([ended, false, []]);
  });

  test("replacing, revoke() and expire() do not reach a tenant's token", async () => {
    const { tokens, auth, travel } = authOn(backend.store);
    const { handles, dead } = await storeAsTenants(tokens, backend.store);

    await auth.issue(USER, { replacing: true });
    for (const handle of handles.slice(0, 2 * PAYLOADS.length)) {
      expect([await auth.expire(USER, handle, '1m'), await auth.revoke(USER, handle)]).toEqual([false, false]);
    }
    travel('2m');

    expect(await dead()).toEqual([]);
  });

  test("codes neither stumble on a tenant's tokens nor end them", async () => {
    const { tokens } = authOn(backend.store);
    const { dead } = await storeAsTenants(tokens, backend.store);
    const codes = createCodes(tokens, { secret: SECRET });

    const { ok } = await codes.verify(USER, (await codes.issue(USER)).code);
    await Promise.all([codes.revoke(USER), codes.unlock(USER)]);

    expect([ok, await dead()]).toEqual([true, []]);
  });
});
