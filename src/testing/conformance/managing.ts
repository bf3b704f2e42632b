import assert from 'node:assert/strict';
import type { ListFilter, Store, Tokens } from '../../index.js';
import { AWKWARD_TEXTS, all, type Rules, race, spend, stateOf } from './context.js';
import { LIMITS } from './limits.js';
import { HOLDS, NAMED_SPENDS, TERMS } from './named-spends.js';
import { REASONS, REMEMBERING } from './reasons.js';
import { SWEEPING } from './sweeping.js';
import { TOTALS } from './totals.js';

const actorsOf = async (tokens: Tokens, idOrRow: unknown): Promise<string[]> =>
  (await all(tokens.actors(idOrRow))).sort();

const statuses = async (tokens: Tokens, filter: ListFilter): Promise<string[]> =>
  (await tokens.list(filter)).map(({ payload, status }) => `${payload} ${status}`);

const UPDATE: Rules = {
  async 'added tries bring a used-up token back for its whole lifetime, with its actors'({ tokens, travel }) {
    for (const lasting of [tokens.until('1 year'), tokens.forever()]) {
      const { id } = await lasting.for('host');
      await tokens.consumeOrFail(id, { by: 'ann' });
      const updated = await tokens.update(id, { addTries: 2 });
      assert.deepEqual([updated?.tries, updated?.status, updated?.consumedAt], [2, 'active', null]);
      travel('1 week');
      await tokens.prune();
      assert.deepEqual([await spend(tokens, id, { by: 'ann' }), await spend(tokens, id)], ['already_used', 1]);
      assert.equal(await tokens.revokeAll({ subject: 'host' }), 1);
    }
  },

  async 'an update moves the expiry earlier or later, also of a used-up token'({ tokens, travel }) {
    const [later, earlier, used] = [await tokens.for('ann'), await tokens.forever(), await tokens.for('ann')];
    await used.consume();
    await tokens.update(later.id, { until: '1 year' });
    await tokens.update(earlier.id, { until: '1m' });
    assert.equal((await tokens.update(used.id, { until: '1 year' }))?.status, 'consumed');
    travel('2h');
    assert.equal(await stateOf(tokens, earlier.id), 'expired');
    await tokens.update(used.id, { addTries: 1 });
    travel('1 week');
    await tokens.prune();
    assert.equal(await tokens.revokeAll({ subject: 'ann' }), 2);
  },

  async 'an update revives no revoked, expired or forgotten token'({ tokens, travel }) {
    const [revoked, expired, forgotten] = [await tokens.forever(), await tokens.until('23h'), await tokens.forever()];
    await Promise.all([revoked.consume(), forgotten.consume()]);
    await tokens.revoke(revoked.id);
    const change = { addTries: 1, until: '1 year' };
    assert.equal(await tokens.update(revoked.id, change), null);
    travel('1 day');
    assert.deepEqual(
      [await tokens.update(expired.id, change), await tokens.update(forgotten.id, change)],
      [null, null],
    );
    assert.deepEqual(
      [await stateOf(tokens, expired.id), await stateOf(tokens, forgotten.id)],
      ['expired', 'not_found'],
    );
  },

  async 'racing updates and spends lose no try and make none'({ tokens }) {
    const { id } = await tokens.tries(1);
    const results = await race<unknown>(60, (index) =>
      index % 4 ? tokens.consume(id) : tokens.update(id, { addTries: 1 }),
    );
    const granted = results.filter((result, index) => index % 4 && result).length;
    assert.equal(granted + ((await tokens.find(id))?.tries ?? 0), 16);
  },
};

const ACTORS: Rules = {
  async 'the actors are those who spent and were not refunded, also on a dead token'({ tokens }) {
    const { id } = await tokens.tries(100);
    assert.deepEqual(await actorsOf(tokens, id), []);
    for (const by of AWKWARD_TEXTS) await tokens.consumeOrFail(id, { by });
    await tokens.consumeOrFail(id);
    await (await tokens.consumeOrFail(id, { by: 'left' })).refund();
    await tokens.revoke(id);
    assert.deepEqual(await actorsOf(tokens, id), [...AWKWARD_TEXTS].sort());
  },

  async 'each of many actors comes once'({ tokens, store }) {
    const { id } = await tokens.tries(Infinity);
    const voters = Array.from({ length: 1100 }, (_, index) => `voter:${(index * 7919) % 10_007}`);
    await Promise.all(voters.map((by) => tokens.consumeOrFail(id, { by })));
    const listed = await all(tokens.actors(id));
    assert.deepEqual(listed.toSorted(), voters.toSorted());
    // The core sorts each page. A store with entries must also not order the pages by the time of spending.
    if (store.entries)
      assert.notDeepEqual(
        listed.slice(-50).filter((voter) => voters.indexOf(voter) < 550),
        [],
      );
  },
};

const REFUND_ACTOR: Rules = {
  async "of racing refunds of one actor's spend, one pays out, and the actor can spend again"({ tokens }) {
    const { id } = await tokens.tries(2);
    const spent = await tokens.consumeOrFail(id, { by: 'ann', amount: 2 });
    assert.equal(await tokens.refund(id, { by: 'bo' }), false);
    const paid = await race(12, (index) =>
      index === 6 ? spent.refund() : tokens.refund(id, { by: 'ann', amount: 2 }),
    );
    assert.equal(paid.filter(Boolean).length, 1);
    assert.equal(await spend(tokens, id, { by: 'ann' }), 1);
  },

  async "a spend that was refunded by its actor's name cannot refund their next one"({ tokens }) {
    const { id } = await tokens.tries(3);
    const other = await tokens.consumeOrFail(id, { by: 'bo' });
    for (let round = 0; round < 2; round++) {
      const first = await tokens.consumeOrFail(id, { by: 'ann' });
      assert.equal(await tokens.refund(id, { by: 'ann' }), true);
      const second = await tokens.consumeOrFail(id, { by: 'ann' });
      assert.deepEqual([await first.refund(), await stateOf(tokens, id)], [false, 1]);
      assert.equal(await second.refund(), true);
    }
    assert.deepEqual([await other.refund(), await stateOf(tokens, id)], [true, 3]);
  },

  async "an actor's refund does not revive a revoked token"({ tokens }) {
    const { id } = await tokens.tries(2);
    await tokens.consumeOrFail(id, { by: 'ann' });
    await tokens.revoke(id);
    assert.deepEqual([await tokens.refund(id, { by: 'ann' }), await stateOf(tokens, id)], [false, 'revoked']);
  },
};

const LIST_ALL: Rules = {
  async 'a list of all has the used-up and expired tokens for as long as they are remembered'({ tokens, travel }) {
    await tokens.for('ann').forever().with('a');
    await (await tokens.for('ann').forever().with('b')).consume();
    await tokens.for('ann').with('c');
    travel('2h');
    await tokens.prune();
    const all = { subject: 'ann', status: 'all' } as const;
    assert.deepEqual(await statuses(tokens, { subject: 'ann' }), ['a active']);
    assert.deepEqual(await statuses(tokens, all), ['c expired', 'b consumed', 'a active']);
    travel('22h');
    assert.deepEqual(await statuses(tokens, all), ['c expired', 'a active']);
    travel('1h');
    assert.deepEqual(await statuses(tokens, all), ['a active']);
  },
};

/** The rules of each operation that a store may lack. */
export const OPTIONAL: readonly (readonly [keyof Store, Rules])[] = [
  ['update', UPDATE],
  ['actors', ACTORS],
  ['refundActor', REFUND_ACTOR],
  ['listAll', LIST_ALL],
  ['scan', SWEEPING],
  ['change', { ...REASONS, ...REMEMBERING, ...NAMED_SPENDS, ...HOLDS, ...TERMS }],
  // Only a store made with defineStore() has listRevoked(), and only such a store has totals and shared limits.
  ['listRevoked', { ...TOTALS, ...LIMITS }],
];
