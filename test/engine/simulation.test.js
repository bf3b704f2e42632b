// Several processes run the real engine on one store. A seeded scheduler interleaves their reads and writes, loses replies,
// kills processes and skews their clocks. What the processes were told is then checked against the final state.
//
// SIMULATION_RUNS=2000 with --testTimeout=0 runs more seeds, and SIMULATION_SEED=17 repeats one.

import { createTokens, TokenStoreError } from 'token-action';
import { describe, expect, test, vi } from 'vitest';
import { seededDice } from '../support/seeded-dice.js';
import { Network } from './simulated-backend.js';

const START = Date.UTC(2031, 0, 1);
const { SIMULATION_RUNS = 25, SIMULATION_SEED } = process.env;
/** Seeds with rare interleavings, in which a retry or a refund races with a spend within a limit. */
const RARE_SEEDS = [850, 1011, 1181, 2864, 3825, 4147];
const SEEDS = SIMULATION_SEED ? [Number(SIMULATION_SEED)] : [...Array(Number(SIMULATION_RUNS)).keys(), ...RARE_SEEDS];

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const tokensOn = ({ store }, clock = () => START) => createTokens({ store, clock, until: '1 year', timeout: '30s' });

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** Two codes and a gift card. The codes share one limit, on which each actor may take three tries. */
async function createShop(tokens, dice) {
  const limit = await tokens
    .as('limit')
    .tries(3 + dice.below(10))
    .perActor(3);
  for (const id of ['a', 'b'])
    await tokens
      .as(id)
      .tries(2 + dice.below(6))
      .perActor(Infinity)
      .within(limit);
  await tokens
    .as('card')
    .tries(4 + dice.below(12))
    .perActor(5);
}

/** The token, and the tries of each key that are spent and not refunded. */
async function stateOf(tokens, id) {
  const lines = await all(tokens.spends(id));
  const spent = lines.filter(({ status }) => status === 'spent');
  const { token } = await tokens.check(id);
  const byActor = (by) => sum(spent.filter((line) => line.by === by).map(({ amount }) => amount));
  const under = (key) => sum(spent.filter(({ spendKey }) => spendKey === key).map(({ amount }) => amount));
  return { token, lines, spent: sum(spent.map(({ amount }) => amount)), byActor, under };
}

function randomOrder(dice, spendKey) {
  const item = (id) => ({ id, ...(dice.below(3) ? { amount: 1 + dice.below(2) } : { upTo: 3 }) });
  const ids = [['a'], ['b'], ['card'], ['card'], ['a', 'card'], ['card', 'b'], ['b', 'a']][dice.below(7)];
  return {
    spendKey,
    by: ['ann', 'bo', 'cy', 'di'][dice.below(4)],
    items: ids.map(item),
    grants: [],
    refunds: new Map(),
  };
}

async function pay(tokens, { items, spendKey, by }) {
  if (items.length > 1) return tokens.spendAll(items, { spendKey, by });
  const [{ id, ...options }] = items;
  const verdict = await tokens.spend(id, { ...options, spendKey, by });
  return { ...verdict, spends: [{ amount: verdict.amount }] };
}

async function simulate(seed, hasFaults) {
  const dice = seededDice(`simulation ${seed}`);
  const network = new Network(dice);
  let now = START;
  const auditor = tokensOn(network.connect(), () => now);
  await network.run(createShop(auditor, dice));
  const initialTotal = (await network.run(auditor.check('card'))).token.total;

  const orders = Array.from({ length: 10 }, (_, index) => randomOrder(dice, `order ${index}`));
  const topUps = new Set();
  const seen = new Set();
  const fault = () => (hasFaults ? ['lost', 'refused', 'killed before', 'killed after'][dice.below(60)] : undefined);

  async function act(tokens) {
    const order = orders[dice.below(orders.length)];
    const [{ id, ...options }] = order.items;
    const { spendKey, by } = order;
    const choice = dice.below(10);
    now += dice.below(4) === 0 ? 40_000 : 0;
    if (choice < 2) return tokens.hold(id, { ...options, spendKey, by, until: '1m' });
    if (choice < 7) {
      const verdict = await pay(tokens, order);
      seen.add(verdict.reason ?? 'granted');
      return verdict.ok && order.grants.push(verdict.spends.map(({ amount }) => amount));
    }
    if (choice < 9) {
      order.refunds.set(id, 1);
      return tokens.refund(id, { spendKey, amount: 1, changeKey: `refund of ${spendKey}` });
    }
    const changeKey = `top-up ${dice.below(3)}`;
    topUps.add(changeKey);
    return tokens.update('card', { addTries: 2, changeKey });
  }

  /** Runs two callers. A process that was killed is replaced by a new one. */
  async function runProcess() {
    const skew = (dice.below(5) - 2) * 20_000;
    let [connection, tokens] = [];
    async function caller() {
      for (let call = 0; call < 5; call++) {
        if (!connection || connection.isDead) {
          connection = network.connect(fault);
          tokens = tokensOn(connection, () => now + skew);
        }
        await act(tokens).catch((error) => {
          if (!hasFaults || !(error instanceof TokenStoreError)) throw error;
          seen.add(error.outcome);
        });
      }
    }
    await Promise.all([caller(), caller()]);
  }
  await network.run(Promise.all([runProcess(), runProcess(), runProcess()]));

  // Everything is retried under its key, as an app does after a crash. Then all holds lapse.
  async function audit() {
    for (const changeKey of topUps) await auditor.update('card', { addTries: 2, changeKey });
    for (const order of orders) order.last = await pay(auditor, order);
    for (const { spendKey, refunds } of orders) {
      for (const id of refunds.keys())
        await auditor.refund(id, { spendKey, amount: 1, changeKey: `refund of ${spendKey}` });
    }
    now += 3_600_000;
    await auditor.prune();
    const ids = ['a', 'b', 'card', 'limit'];
    return Object.fromEntries(await Promise.all(ids.map(async (id) => [id, await stateOf(auditor, id)])));
  }
  const state = await network.run(audit());

  for (const [id, { token, spent }] of Object.entries(state)) {
    expect([token.used, token.held, token.tries], `the counts of ${id}`).toEqual([spent, 0, token.total - spent]);
  }
  expect(state.card.token.total, 'each top-up counts once').toBe(initialTotal + 2 * topUps.size);
  expect(state.limit.spent, 'the limit has given what its tokens have').toBe(state.a.spent + state.b.spent);
  for (const by of ['ann', 'bo', 'cy', 'di']) {
    expect(state.limit.byActor(by)).toBeLessThanOrEqual(3);
    expect(state.card.byActor(by)).toBeLessThanOrEqual(5);
  }
  for (const { spendKey, items, grants, last, refunds } of orders) {
    if (last.ok) grants.push(last.spends.map(({ amount }) => amount));
    expect(grants.length, `${spendKey} is granted at most once`).toBeLessThanOrEqual(1);
    const isDone = last.ok || last.reason === 'repeated';
    if (grants.length > 0) expect(isDone, `${spendKey} stays done, and is ${last.reason}`).toBe(true);
    for (const [index, { id }] of items.entries()) {
      const line = state[id].lines.find((one) => one.spendKey === spendKey);
      expect(line !== undefined, `${spendKey} is on all of its tokens or on none, and is ${last.reason}`).toBe(isDone);
      if (grants.length === 0) continue;
      const [granted, standing] = [grants[0][index], state[id].under(spendKey)];
      expect(refunds.has(id) ? [granted, granted - 1] : [granted], `what ${spendKey} has of ${id}`).toContain(standing);
    }
  }
  return seen;
}

describe.each([
  ['on a healthy store, no call fails and', false, []],
  ['with lost replies and killed processes,', true, ['unknown', 'not_applied']],
])('%s', (_, hasFaults, outcomes) => {
  test('the final state agrees with every acknowledged result', async () => {
    // The engine's waits after a conflict are random and take real time, which a seed could not repeat.
    const random = vi.spyOn(Math, 'random').mockReturnValue(0);
    const seen = new Set();
    try {
      for (const seed of SEEDS) {
        const answers = await simulate(seed, hasFaults).catch((error) => {
          error.message = `SIMULATION_SEED=${seed}: ${error.message}`;
          throw error;
        });
        for (const answer of answers) seen.add(answer);
      }
    } finally {
      random.mockRestore();
    }
    const expected = ['granted', 'repeated', 'limit_reached', 'already_used', ...outcomes];
    if (!SIMULATION_SEED) expect([...seen]).toEqual(expect.arrayContaining(expected));
  });
});

describe.each([
  ['a spend within a limit', [{ id: 'a', amount: 2 }]],
  ['spendAll', [{ id: 'card', upTo: 3 }, { id: 'a' }, { id: 'b' }]],
])('a process is killed at each step of %s', (_, items) => {
  test.each([
    ['killed before', false],
    ['killed after', false],
    ['killed before', true],
    ['killed after', true],
  ])('%s the command, with the limit filled meanwhile: %s. A retry finishes or undoes it', async (kind, isFilled) => {
    const order = { items, spendKey: 'order', by: 'ann' };
    let step = 0;
    for (let isKilled = true; isKilled; step++) {
      const network = new Network(seededDice(`${step}`));
      const survivor = tokensOn(network.connect());
      await network.run(createShop(survivor, { below: () => 2 }));
      const doomed = network.connect((command) => (command === step ? kind : undefined));
      await network.run(pay(tokensOn(doomed), order).catch(() => {}));
      isKilled = doomed.isDead;

      const rival = isFilled ? (await network.run(survivor.spend('limit', { upTo: 99 }))).amount : 0;
      const { ok, reason } = await network.run(pay(survivor, order));
      const [a, b, card, limit] = await network.run(
        Promise.all(['a', 'b', 'card', 'limit'].map((id) => survivor.check(id))),
      );

      const used = [a, b, card].map(({ token }) => token.used);
      const whole = items.length === 1 ? [2, 0, 0] : [1, 1, 3];
      expect(ok || reason === 'repeated' || (isFilled && reason === 'limit_reached'), `step ${step}: ${reason}`).toBe(
        true,
      );
      expect(used, `step ${step}`).toEqual(reason === 'limit_reached' ? [0, 0, 0] : whole);
      expect(limit.token.used, `step ${step}`).toBe(rival + used[0] + used[1]);
    }
    expect(step).toBeGreaterThan(4);
  });
});
