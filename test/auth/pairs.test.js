import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { createTokens, ref, TokenError } from 'token-action';
import { createAuth } from 'token-action/auth';
import { describe, expect, onTestFinished, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { START, stoppedTokens } from '../support/clock.js';
import { errorOf, times, watchedStore } from '../support/observe.js';
import { DUMPABLE_STORES } from '../support/store-dump.js';

describeEach(MAIN_BACKENDS, (backend) => {
  function setUp(options, store = backend.store) {
    const { tokens, travel } = stoppedTokens({
      store,
      prefix: `test-${randomUUID()}`,
      retention: '1m',
      timeout: '30s',
    });
    const auth = createAuth(tokens, options);
    const works = async ({ accessToken, refreshToken }) => [
      Boolean(await auth.authenticate(accessToken)),
      Boolean(await auth.authenticate(refreshToken, { type: 'refresh' })),
    ];
    const refusal = (token) =>
      auth.rotate(token).then(
        () => null,
        (error) => error.reason ?? error,
      );
    return { tokens, auth, travel, works, refusal };
  }

  test('a rotation keeps name, abilities and group, and ends the earlier access token', async () => {
    const { auth, travel } = setUp();
    const first = await auth.issuePair(ref('user', 1), { name: 'laptop', abilities: ['posts:read'] });
    travel('5m');
    const next = await auth.rotate(first.refreshToken);
    const who = await auth.authenticate(next.accessToken);

    expect({ ...who }).toEqual({
      subject: 'user:1',
      type: 'access',
      name: 'laptop',
      group: first.group,
      abilities: ['posts:read'],
      createdAt: new Date(START),
      expiresAt: new Date(START + 15 * 60_000),
      handle: first.group,
    });
    expect([who.can('posts:read'), who.can('posts:write')]).toEqual([true, false]);
    expect(await auth.authenticate(first.accessToken)).toBeNull();
  });

  test('keepAccessTokens lets the earlier access token live, until the logout', async () => {
    const { auth } = setUp({ keepAccessTokens: true });
    const first = await auth.issuePair('user:1');
    await auth.rotate(first.refreshToken);

    expect(await auth.authenticate(first.accessToken)).not.toBeNull();
    await auth.revokeGroup(first.group);
    expect(await auth.authenticate(first.accessToken)).toBeNull();
  });

  test('within the grace every caller gets the same pair, also through a guard', async () => {
    const { auth, travel, works } = setUp();
    const { refreshToken } = await auth.issuePair('user:1');
    const pairs = await times(20, () => auth.rotate(refreshToken));
    travel('9999ms');
    pairs.push(await auth.rotate(await auth.authenticate(refreshToken, { type: 'refresh' })));

    expect(pairs).toEqual(Array(21).fill(pairs[0]));
    expect(await works(pairs[0])).toEqual([true, true]);
  });

  test('a late caller within the grace does not bring back a pair that was itself replaced', async () => {
    const { auth, travel, works } = setUp();
    const first = await auth.issuePair('user:1');
    const second = await auth.rotate(first.refreshToken);
    const third = await auth.rotate(second.refreshToken);

    expect(await auth.rotate(first.refreshToken)).toEqual(second);
    travel('10s');
    expect([await auth.authenticate(second.accessToken), await works(third)]).toEqual([null, [true, true]]);
  });

  test.each([
    ['rotate()', ({ refusal }, token) => refusal(token)],
    ['a refresh guard', async ({ auth }, token) => (await auth.check(token, { type: 'refresh' })).reason],
  ])('after the grace an old token is reused at %s, and ends its login alone', async (_, present) => {
    const it = setUp();
    const { auth, travel, works } = it;
    const heard = [];
    auth.on('reused', ({ token }) => heard.push(token.group));
    const first = await auth.issuePair('user:1');
    let latest = first;
    for (let day = 0; day < 6; day++) {
      latest = await auth.rotate(latest.refreshToken);
      travel('1d');
    }
    latest = await auth.rotate(latest.refreshToken);
    const others = [await auth.issuePair('user:1'), await auth.issuePair('user:2')];

    expect(await present(it, first.refreshToken)).toBe('reused');
    expect(await Promise.all([latest, ...others].map(works))).toEqual([
      [false, false],
      [true, true],
      [true, true],
    ]);
    expect(heard).toEqual([first.group]);
  });

  test('an old token that would have expired by now ends nothing', async () => {
    const { auth, travel, works, refusal } = setUp();
    const first = await auth.issuePair('user:1');
    travel('6d');
    const next = await auth.rotate(first.refreshToken);
    travel('1d');
    expect([await refusal(first.refreshToken), (await works(next))[1]]).toEqual(['expired', true]);
  });

  test('with no grace, the loser of a race is a reuse', async () => {
    const { auth, works } = setUp({ grace: 0 });
    const { refreshToken } = await auth.issuePair('user:1');
    const results = await Promise.allSettled([auth.rotate(refreshToken), auth.rotate(refreshToken)]);

    expect(results.map(({ reason }) => reason?.reason)).toContain('reused');
    for (const { value } of results) if (value) expect(await works(value)).toEqual([false, false]);
    expect(await auth.list('user:1')).toEqual([]);
  });

  test('maxAge counts from the login, and caps both tokens', async () => {
    const { auth, travel, refusal } = setUp({ maxAge: '1h' });
    const first = await auth.issuePair('user:1');
    travel('55m');
    const next = await auth.rotate(first.refreshToken);

    expect([next.accessExpiresAt - START, next.refreshExpiresAt - START]).toEqual([3_600_000, 3_600_000]);
    travel('5m');
    expect(await refusal(next.refreshToken)).toBe('expired');
  });

  test('a logout ends the grace too', async () => {
    const { auth, works, refusal } = setUp();
    const first = await auth.issuePair('user:1');
    const next = await auth.rotate(first.refreshToken);

    expect([await auth.revokeGroup(first.group), await auth.revokeGroup(first.group)]).toEqual([true, false]);
    expect([await works(first), await refusal(first.refreshToken), await works(next)]).toEqual([
      [false, false],
      'revoked',
      [false, false],
    ]);
  });

  test('the list has a row for each device, which its owner alone can end', async () => {
    const { auth, travel, works } = setUp();
    const laptop = await auth.issuePair('user:1', { name: 'laptop' });
    travel('1m');
    const key = await auth.issue('user:1', { name: 'deploy key' });
    travel('1m');
    const phone = await auth.issuePair('user:1', { name: 'phone' });
    const rows = await auth.list('user:1');
    const rotated = await auth.rotate(laptop.refreshToken);

    expect(rows.map(({ name, type }) => `${name} ${type}`)).toEqual([
      'phone refresh',
      'deploy key api',
      'laptop refresh',
    ]);
    for (const { handle } of rows.slice(1)) {
      expect([await auth.revoke('user:2', handle), await auth.revoke('user:1', handle)]).toEqual([false, true]);
    }
    expect([await works(rotated), await works(phone)]).toEqual([
      [false, false],
      [true, true],
    ]);
    expect(await auth.authenticate(key, { type: 'api' })).toBeNull();
  });

  test("logging out everywhere ends all of one subject's, and the core's revokeAll none", async () => {
    const { tokens, auth, works } = setUp();
    const pairs = [await auth.issuePair('user:1'), await auth.issuePair('user:1'), await auth.issuePair('user:2')];
    const [key, invite] = [await auth.issue('user:1'), await tokens.for('user:1')];

    expect(await tokens.list({ subject: 'user:1' })).toHaveLength(1);
    expect(await auth.revokeAll('user:1')).toBe(3);
    expect((await Promise.all(pairs.map(works))).flat()).toEqual([false, false, false, false, true, true]);
    expect([await auth.authenticate(key, { type: 'api' }), (await tokens.check(invite.id)).ok]).toEqual([null, true]);
    expect([await tokens.revokeAll({ subject: 'user:2' }), await works(pairs[2])]).toEqual([0, [true, true]]);
  });

  test('an API token never expires, and replacing ends the earlier one of its type', async () => {
    const { auth, travel } = setUp();
    const [old, webhook] = [
      await auth.issue('client:billing'),
      await auth.issue('client:billing', { type: 'webhook' }),
    ];
    const key = await auth.issue('client:billing', { type: 'api', abilities: '*', replacing: true });
    travel('50y');

    expect(await auth.authenticate(old, { type: 'api' })).toBeNull();
    expect((await auth.authenticate(key, { type: 'api' })).can('anything')).toBe(true);
    expect((await auth.authenticate(webhook, { type: 'webhook' })).abilities).toEqual([]);
  });

  test('no type of token passes for another', async () => {
    const { tokens, auth, refusal } = setUp();
    const { accessToken, refreshToken } = await auth.issuePair('user:1');
    const given = {
      access: accessToken,
      refresh: refreshToken,
      api: await auth.issue('user:1'),
      action: (await tokens.for('user:1')).id,
    };

    for (const [kind, token] of Object.entries(given)) {
      for (const type of ['access', 'refresh', 'api']) {
        expect(Boolean(await auth.authenticate(token, { type })), `${kind} as ${type}`).toBe(kind === type);
        expect(await tokens.purpose(type, { hash: true }).find(token)).toBeNull();
      }
      if (kind !== 'refresh') expect(await refusal(token)).toBe('not_found');
    }
    expect(await refusal(await auth.authenticate(accessToken))).toBe('not_found');
  });

  test('authenticating is one read, and junk costs none', async () => {
    const { store, calls } = watchedStore(backend.store);
    const { auth } = setUp({}, store);
    const { accessToken } = await auth.issuePair('user:1');
    const mistyped = accessToken.replace(/_./g, (start, at) => (at > 2 ? `_${start[1] === 'A' ? 'B' : 'A'}` : start));
    calls.length = 0;

    for (const junk of [undefined, '', {}, [accessToken], 'ta_access_', mistyped])
      expect(await auth.authenticate(junk)).toBeNull();
    expect(calls).toEqual([]);
    expect(await auth.authenticate(accessToken)).not.toBeNull();
    expect(calls.map(({ name }) => name)).toEqual(['read']);
  });
});

test('a refusal is a TokenError with status 401, and nothing that is printed holds a token', async () => {
  const auth = createAuth(createTokens());
  const { accessToken } = await auth.issuePair('user:1');
  const shown = [
    await errorOf(() => auth.rotate(accessToken)),
    await auth.authenticate(accessToken),
    await auth.list('user:1'),
  ];

  expect(shown[0]).toBeInstanceOf(TokenError);
  expect(shown[0].status).toBe(401);
  expect(inspect(shown, { depth: Infinity, showHidden: true }) + JSON.stringify(shown)).not.toContain('ta_');
});

test.each([
  [() => createAuth({}), /what createTokens\(\) returns/],
  [() => createAuth(createTokens(), { access: 600 }), /access needs a duration/],
  [() => createAuth(createTokens(), { refresh: '0s' }), /longer than zero/],
  [() => createAuth(createTokens()).issuePair(undefined), /subject must be/],
  [() => createAuth(createTokens()).issuePair('user:1', { abilities: 'posts:read' }), /must be a list/],
  [() => createAuth(createTokens()).issue('user:1', { type: 'refresh' }), /issuePair\(\)/],
  [() => createAuth(createTokens()).issue('user:1', { type: 'My Type' }), /lower-case/],
])('misuse says what to write: %#', async (misuse, advice) => {
  expect((await errorOf(misuse)).message).toMatch(advice);
});

describe.each(Object.keys(DUMPABLE_STORES))('a dump of %s', (name) => {
  test('holds no token, not even the pair that is kept for the grace', async () => {
    const { url, dump, stop } = await DUMPABLE_STORES[name]();
    const tokens = createTokens({ store: url, timeout: '30s' });
    onTestFinished(() => tokens.close().then(stop));
    const auth = createAuth(tokens, { grace: '5m' });
    const first = await auth.issuePair('user:1', { name: 'laptop' });
    const next = await auth.rotate(first.refreshToken);
    const secrets = [
      first.accessToken,
      first.refreshToken,
      next.accessToken,
      next.refreshToken,
      await auth.issue('user:1'),
    ];

    const stored = await dump();
    const decoded = [...stored.matchAll(/"v":"([^"]+)"/g)].map(([, text]) => Buffer.from(text, 'base64').toString());
    expect([stored.includes('laptop'), decoded.length > 0]).toEqual([true, true]);
    for (const token of secrets) expect((stored + decoded).includes(token.slice(-40, -8))).toBe(false);
  });
});

test('a login in one partition is none in another', async () => {
  const { tokens } = stoppedTokens();
  const [customers, staff] = [createAuth(tokens.partition('customers')), createAuth(tokens.partition('staff'))];
  const { accessToken } = await customers.issuePair('user:1');

  expect([await staff.authenticate(accessToken), await staff.revokeAll('user:1')]).toEqual([null, 0]);
  expect(await customers.authenticate(accessToken)).not.toBeNull();
});
