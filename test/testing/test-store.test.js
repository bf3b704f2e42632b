import { memoryStore } from 'token-action/stores/memory';
import { testStore } from 'token-action/testing';
import { expect, test } from 'vitest';

/** The names of the suite's tests that a store fails. */
async function failuresOf(makeStore, options) {
  const suite = [];
  testStore(makeStore, (name, body) => suite.push({ name, body }), options);
  const failed = [];
  for (const { name, body } of suite) await body().catch(() => failed.push(name));
  return failed;
}

const FAULTS = {
  'a spend that reads and then writes': [
    (inner) => ({
      async spend(key, spend, call) {
        const before = await inner.read(key, spend.actor, call);
        const result = inner.spend(key, spend, call);
        const lostRace = result?.record.tries === 0 && !result.used && before.record.tries >= spend.amount;
        return lostRace ? { ...result, granted: true } : result;
      },
    }),
    'of 100 racers for three tries, three are granted',
  ],
  'a refund that revives': [
    (inner) => ({
      refund(key, refund, call) {
        const record = inner.refund(key, refund, call);
        if (!record?.revokedAt) return record;
        inner.destroy({ key, handle: null }, call);
        inner.create({ ...record, revokedAt: null }, call);
        return inner.read(key, null, call).record;
      },
    }),
    'a refund does not revive a revoked token',
  ],
  'a swallowed error': [
    (inner) => ({ spend: (...args) => (async () => inner.spend(...args))().catch(() => null) }),
    'an error inside the store is not swallowed',
  ],
  'a spend that ignores its actor': [
    (inner) => ({ spend: (key, spend, call) => inner.spend(key, { ...spend, actor: null }, call) }),
    'each actor spends once, however they race',
  ],
  'a spend that goes by its own clock': [
    (inner) => ({ spend: (key, spend) => inner.spend(key, spend, { now: Date.now() }) }),
    'a token is granted as often as it has tries',
  ],
  'a list that stops at one page': [
    (inner) => ({ list: (...args) => ({ records: inner.list(...args).records.slice(0, 200) }) }),
    'listing and revoking reach every one of many tokens',
  ],
};

test('a sound store fails nothing', async () => {
  expect(await failuresOf(memoryStore)).toEqual([]);
});

test.each(Object.keys(FAULTS))('the suite catches %s', async (fault) => {
  const [plant, rule] = FAULTS[fault];
  const makeStore = (inner = memoryStore()) => ({ ...inner, ...plant(inner) });
  expect(await failuresOf(makeStore)).toContain(rule);
});

test('the suite catches a store that answers "not found" in an outage', async () => {
  const down = () => Promise.reject(new Error('down'));
  const broken = Object.fromEntries(Object.keys(memoryStore()).map((name) => [name, down]));

  expect(await failuresOf(memoryStore, { makeBrokenStore: () => broken })).toEqual([]);
  expect(await failuresOf(memoryStore, { makeBrokenStore: () => ({ ...broken, read: () => null }) })).toEqual([
    'an outage is an error for every call, and shows no id',
  ]);
});
