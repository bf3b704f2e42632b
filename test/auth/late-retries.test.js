// A rotation is cut or held up at each of its store calls in turn, for longer than the grace.

import { TokenStoreError } from 'token-action';
import { createAuth } from 'token-action/auth';
import { memoryStore } from 'token-action/stores/memory';
import { expect, test } from 'vitest';
import { authOn, FORGIVING, intercepted } from './set-up.js';

const MODES = { strict: {}, 'strict with no grace': { grace: 0 }, forgiving: FORGIVING };

/** Plays once for each store call of `other`, on a login that has been rotated once. Returns each play's result. */
async function atEachStep(options, around, play) {
  const results = [];
  for (let step = 0, wasReached = true; wasReached; step++) {
    wasReached = false;
    const store = memoryStore();
    const it = authOn(store, options);
    const oldest = await it.auth.issuePair('user:1');
    it.travel('1m');
    const context = { ...it, store, oldest, pair: await it.auth.rotate(oldest.refreshToken) };
    it.travel('1m');

    const disturbed = intercepted(store, (proceed, number) => {
      wasReached ||= number === step;
      return number < step ? proceed() : around(proceed, number === step, context);
    });
    const result = await play({ ...context, other: createAuth(it.tokens.store(disturbed), options) }, context);
    if (wasReached) results.push(result);
  }
  expect(results.length).toBeGreaterThan(10);
  return results;
}

const down = () => Promise.reject(new Error('down'));
const OUTAGES = {
  before: down,
  after: async (proceed, isFirst) => (isFirst ? Promise.resolve(proceed()).then(down) : down()),
};

const reasonOf = (error) => (error instanceof TokenStoreError ? 'unavailable' : error.reason);

async function cutAndRetried({ other, auth, pair, travel, canAccess }) {
  await other.rotate(pair.refreshToken).catch(reasonOf);
  travel('12s');
  const next = await auth.rotate(pair.refreshToken).catch(reasonOf);
  if (typeof next === 'string') return next;
  expect(await canAccess(next)).toBe(true);
  travel('1m');
  await auth.rotate(next.refreshToken);
  return 'pair';
}

test.each(Object.keys(MODES))('%s: an outage before any call can be retried after the grace', async (mode) => {
  const results = await atEachStep(MODES[mode], OUTAGES.before, cutAndRetried);

  expect(new Set(results)).toEqual(new Set(['pair']));
});

test.each([
  ['strict', 'reused'],
  ['strict with no grace', 'reused'],
  ['forgiving', 'pair'],
])('%s: so can one that takes a reply, and after the very last write the answer is %s', async (mode, last) => {
  const results = await atEachStep(MODES[mode], OUTAGES.after, cutAndRetried);

  expect([new Set(results.slice(0, -1)), results.at(-1)]).toEqual([new Set(['pair']), last]);
});

test.each(Object.keys(MODES))('%s: a retry that is itself cut short can be retried', async (mode) => {
  const results = await atEachStep(MODES[mode], OUTAGES.before, async (it) => {
    const { tokens, pair, travel } = it;
    const unfinishing = intercepted(it.store, (proceed, _, name) => (name === 'extend' ? down() : proceed()));
    await expect(createAuth(tokens.store(unfinishing), MODES[mode]).rotate(pair.refreshToken)).rejects.toThrow('down');
    travel('12s');
    return cutAndRetried(it);
  });

  expect(new Set(results)).toEqual(new Set(['pair']));
});

test.each(Object.keys(MODES))('%s: an unfinished rotation forgives no earlier token', async (mode) => {
  const results = await atEachStep(MODES[mode], OUTAGES.before, async ({ other, pair, oldest, travel, refusal }) => {
    await other.rotate(pair.refreshToken).catch(reasonOf);
    travel('12s');
    return (await refusal(oldest.refreshToken)) ?? 'pair';
  });

  // Until the store has heard of it, the successor counts as never presented.
  expect(results.join(' ')).toMatch(mode === 'forgiving' ? /^(pair ){1,3}(reused ?)+$/ : /^(reused ?)+$/);
});

/** Whether more than one of these pairs can go on being rotated. */
async function isForked({ auth, travel }, results) {
  let held = [...new Set(results.map((result) => result?.refreshToken).filter(Boolean))];
  for (let round = 0; round < 2; round++) {
    travel('1m');
    const next = [];
    for (const token of held) next.push((await auth.rotate(token).catch(reasonOf)).refreshToken);
    held = next.filter(Boolean);
  }
  return held.length > 1;
}

/** At the chosen call, `meanwhile` runs to its end. Its results are left in `context.others`. */
const pausedFor = (meanwhile) => async (proceed, isFirst, context) => {
  if (isFirst) context.others = await meanwhile(context);
  return proceed();
};

test.each(Object.keys(MODES))('%s: a rotation that a retry overtakes does not fork the login', async (mode) => {
  const retry = async ({ auth, pair, travel }) => {
    travel('12s');
    return [await auth.rotate(pair.refreshToken).catch(reasonOf)];
  };
  const forks = await atEachStep(MODES[mode], pausedFor(retry), async (it, context) => {
    const slow = await it.other.rotate(it.pair.refreshToken).catch(reasonOf);
    return isForked(it, [slow, ...(context.others ?? [])]);
  });

  expect(forks).not.toContain(true);
});

test.each([
  ['a second retry', ({ pair }) => pair],
  ['the rotation of the unused pair', ({ unused }) => unused],
])('a retry that meets %s at any step does not fork the login', async (_, choose) => {
  const rival = async (context) => {
    context.travel('12s');
    return [await context.auth.rotate(choose(context).refreshToken).catch(reasonOf)];
  };
  const forks = await atEachStep(FORGIVING, pausedFor(rival), async (it, context) => {
    context.unused = await it.auth.rotate(it.pair.refreshToken);
    it.travel('12s');
    const slow = await it.other.rotate(it.pair.refreshToken).catch(reasonOf);
    return isForked(it, [slow, ...(context.others ?? [])]);
  });

  expect(forks).not.toContain(true);
});

test.each(['strict', 'forgiving'])('%s: two retries at once get one pair, however they interleave', async (mode) => {
  const rival = async ({ auth, pair }) => [await auth.rotate(pair.refreshToken)];
  await atEachStep(MODES[mode], pausedFor(rival), async (it, context) => {
    const unfinishing = intercepted(it.store, (proceed, _, name) => (name === 'extend' ? down() : proceed()));
    await createAuth(it.tokens.store(unfinishing), MODES[mode]).rotate(it.pair.refreshToken).catch(reasonOf);
    it.travel('12s');

    const pair = await it.other.rotate(it.pair.refreshToken);
    expect([context.others?.[0] ?? pair, await it.canAccess(pair), it.alarms]).toEqual([pair, true, []]);
  });
});

test('a successor that has expired does not make its rotation look unfinished', async () => {
  const { tokens, auth, travel, refusal } = authOn('memory');
  const first = await auth.issuePair('user:1');
  await createAuth(tokens, { refresh: '1h' }).rotate(first.refreshToken);
  travel('2h');

  expect(await refusal(first.refreshToken)).toBe('reused');
});

// The old token is spent in the name of the plan, and then revoked. A racer with that plan must still get the pair.
test.each([
  ['strict', 'revoked', '0s'],
  ['forgiving', 'revoked', '0s'],
  ['strict', 'expired', '3s'],
  ['forgiving', 'expired', '3s'],
])('%s: a racer that comes to spend a token that is used up and %s shares the pair', async (mode, end, delay) => {
  const store = memoryStore();
  const { tokens, auth, travel, alarms, canAccess, refusal } = authOn(store, MODES[mode]);
  const first = await auth.issuePair('user:1');
  travel(end === 'expired' ? '6d 23h 59m 58s' : '1m');
  const on = (around) => createAuth(tokens.store(intercepted(store, around)), MODES[mode]);
  // To be expired and not revoked, the token needs a quicker caller that fails just after its spend.
  const quick = on((proceed, _, name) => (name === 'revoke' && end === 'expired' ? down() : proceed()));
  let rival;
  const slow = on(async (proceed, _, name) => {
    if (name === 'create' && !rival) {
      rival = quick.rotate(first.refreshToken).catch(reasonOf);
      await rival;
      travel(delay);
    }
    return proceed();
  });

  const pair = await slow.rotate(first.refreshToken);

  expect([await rival, await canAccess(pair), alarms]).toEqual([end === 'expired' ? 'unavailable' : pair, true, []]);
  travel('1m');
  await auth.rotate(pair.refreshToken);
  expect(await refusal(first.refreshToken)).toBe(end === 'expired' ? 'expired' : 'reused');
});
