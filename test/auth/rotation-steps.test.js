// A rotation takes several store calls. Here something goes wrong at each of them in turn.

import { randomUUID } from 'node:crypto';
import { TokenError, TokenStoreError } from 'token-action';
import { createAuth } from 'token-action/auth';
import { death } from 'token-action/stores';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { stoppedTokens } from '../support/clock.js';
import { watchedStore } from '../support/observe.js';

const LOGOUTS = {
  revokeGroup: (auth, pair) => auth.revokeGroup(pair.group),
  revoke: (auth, pair) => auth.revoke('user:1', pair.group),
  revokeAll: (auth) => auth.revokeAll('user:1'),
  'revokeAll with except': (auth) => auth.revokeAll('user:1', { except: 'another-login' }),
};

const refusedOr = (error) => (error instanceof TokenError ? null : Promise.reject(error));

describeEach(MAIN_BACKENDS, (backend) => {
  /**
   * Runs `play` once for each store call that `disturbed` makes. `disturb(proceed)` stands in for that one call.
   * Returns how many there were.
   */
  async function atEachStep(disturb, play) {
    for (let step = 0; ; step++) {
      const options = { prefix: `test-${randomUUID()}`, timeout: '30s' };
      const { store, calls } = watchedStore(backend.store);
      const { tokens, travel } = stoppedTokens({ ...options, store });
      const auth = createAuth(tokens);
      const context = { auth, pair: await auth.issuePair('user:1') };

      let seen = 0;
      const intercept = ([name, operation]) => [
        name,
        (...args) => (seen++ === step ? disturb(() => operation(...args), context) : operation(...args)),
      ];
      const disturbed = createAuth(tokens.store(Object.fromEntries(Object.entries(store).map(intercept))));

      /** Reads every token that anyone tried to store, so that it also sees those that no caller was given. */
      async function liveTypes() {
        const creations = new Map(
          calls.filter(({ name }) => name === 'create').map(({ args }) => [args[0].key, args[1]]),
        );
        const readings = await Promise.all([...creations].map(([key, call]) => backend.store.read(key, null, call)));
        const live = readings.filter((reading) => reading && !death(reading.record, tokens.now()));
        return live
          .map(({ record }) => record.binding?.purpose)
          .filter((type) => /access|refresh/.test(type))
          .sort();
      }

      await play({ ...context, travel, disturbed, liveTypes, wasDisturbed: () => seen > step });
      if (seen <= step) return step;
    }
  }

  const FAILURES = {
    'before it is applied': () => Promise.reject(new Error('down')),
    'after it is applied': (proceed) => proceed().then(() => Promise.reject(new Error('down'))),
  };

  test.each(Object.keys(FAILURES))(
    'a step that fails %s leaves no second pair, and a retry gets the login',
    async (when) => {
      const steps = await atEachStep(FAILURES[when], async ({ auth, pair, disturbed, liveTypes, wasDisturbed }) => {
        const result = await disturbed.rotate(pair.refreshToken).catch((error) => error);
        expect(result instanceof TokenStoreError).toBe(wasDisturbed());
        const live = await liveTypes();
        expect(live).toEqual([...new Set(live)]);

        const next = await auth.rotate(pair.refreshToken);
        expect(await auth.authenticate(next.accessToken)).not.toBeNull();
        expect(await liveTypes()).toEqual(['access', 'refresh']);
        await auth.rotate(next.refreshToken);
      });
      expect(steps).toBeGreaterThan(5);
    },
  );

  test('once the old token is spent, a retry gets the login even if that token has expired meanwhile', async () => {
    const retries = [];
    await atEachStep(FAILURES['before it is applied'], async ({ auth, pair, travel, disturbed }) => {
      travel('6d 23h 59m 58s');
      await disturbed.rotate(pair.refreshToken).catch((error) => expect(error).toBeInstanceOf(TokenStoreError));
      travel('3s');
      retries.push(
        await auth.rotate(pair.refreshToken).then(
          () => 'pair',
          ({ reason }) => reason,
        ),
      );
    });
    expect(retries.join(' ')).toMatch(/^(expired )+(pair ){4,}pair$/);
  });

  test.each(Object.keys(LOGOUTS))('%s() in the middle of a rotation leaves no live token', async (name) => {
    const logOutFirst = (proceed, { auth, pair }) => LOGOUTS[name](auth, pair).then(proceed);
    const steps = await atEachStep(logOutFirst, async ({ auth, pair, disturbed, liveTypes, wasDisturbed }) => {
      await disturbed.rotate(pair.refreshToken).catch(refusedOr);
      if (wasDisturbed()) expect([await liveTypes(), await auth.list('user:1')]).toEqual([[], []]);
    });
    expect(steps).toBeGreaterThan(5);
  });

  test.each(Object.keys(LOGOUTS))('a rotation in the middle of %s() leaves no live token', async (name) => {
    const rotateFirst = (proceed, { auth, pair }) => auth.rotate(pair.refreshToken).catch(refusedOr).then(proceed);
    const steps = await atEachStep(rotateFirst, async ({ pair, disturbed, liveTypes }) => {
      await LOGOUTS[name](disturbed, pair);
      expect(await liveTypes()).toEqual([]);
    });
    expect(steps).toBeGreaterThan(2);
  });

  test.each(Object.keys(LOGOUTS))('%s() that an outage cut short can be repeated', async (name) => {
    const steps = await atEachStep(FAILURES['after it is applied'], async ({ auth, pair, disturbed, liveTypes }) => {
      await LOGOUTS[name](disturbed, pair).catch(() => LOGOUTS[name](auth, pair));
      expect(await liveTypes()).toEqual([]);
    });
    expect(steps).toBeGreaterThan(2);
  });
});
