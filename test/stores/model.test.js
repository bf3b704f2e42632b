// Random sequences of calls, each answered by the library and by a model that shares no code with it.

import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { stoppedTokens } from '../support/clock.js';

const DAY = 24;
const sum = (spends) => spends.reduce((total, { left }) => total + left, 0);

/**
 * Time is in hours. A token is the tries it was issued and a list of spends, and all else is worked out from those.
 * A spend's `left` is what it still has of the token, and a hold has an `until`.
 */
class Model {
  now = 0;
  tokens = new Map();
  inHand = [];

  /** `undefined` for the default retention. */
  constructor(retention) {
    this.retention = retention;
  }

  #remembered(id) {
    const token = this.tokens.get(id);
    if (!token) return null;
    const { consumedAt = Infinity, revokedAt = Infinity, expiresAt } = token;
    const forgetAt = this.retention ? Math.min(consumedAt, revokedAt, expiresAt) + this.retention : expiresAt + DAY;
    return this.now < forgetAt ? token : null;
  }

  #end({ revokedAt = Infinity, expiresAt }) {
    return revokedAt < expiresAt ? 'revoked' : expiresAt <= this.now ? 'expired' : null;
  }

  #open(id) {
    const token = this.#remembered(id);
    return token && !this.#end(token) ? token : null;
  }

  #standing = (token) => token.spends.filter(({ until }) => !until || (this.now < until && !this.#end(token)));
  #used = (token) => sum(token.spends.filter(({ until }) => !until));
  #unspent = (token) => Math.max(token.issued - this.#used(token), 0);
  #free = (token) => Math.max(token.issued - sum(this.#standing(token)), 0);
  #status = (token) => (this.#unspent(token) === 0 ? 'consumed' : (this.#end(token) ?? 'active'));
  #under = (token, key) => this.#standing(token).find(({ spendKey }) => spendKey && spendKey === key);

  #settle(token) {
    token.consumedAt = this.#unspent(token) === 0 ? (token.consumedAt ?? this.now) : undefined;
    const held = sum(this.#standing(token).filter(({ until }) => until));
    return `${this.#free(token)} free, ${held} held, ${this.#used(token)} used of ${token.issued}`;
  }

  travel({ pick }) {
    this.now += pick === 0 ? DAY : 1;
  }

  create({ id, tries, hours, subject, replacing, rule: { perActor, from } }) {
    if (this.#remembered(id)) return 'ERR_TOKEN_EXISTS';
    if (replacing) this.revokeAll({ subject });
    const startsAt = from && this.now + 0.5;
    this.tokens.set(id, {
      id,
      issued: tries,
      subject,
      perActor,
      startsAt,
      expiresAt: this.now + hours,
      spends: [],
      changeKeys: new Set(),
    });
    return this.#settle(this.tokens.get(id));
  }

  /** With `upTo`, the largest amount that can be granted. If none can, the call is refused like a spend of 1. */
  #amountOf(call, isHold) {
    const { upTo, amount = 1, ...options } = call.options;
    if (!upTo) return amount;
    const earlier = this.#under(this.tokens.get(call.id), options.spendKey);
    if (earlier) return Math.min(upTo, earlier.amount);
    let most = upTo;
    while (most > 1 && this.#refusal({ ...call, options: { ...options, amount: most } }, isHold)) most--;
    return most;
  }

  #refusal(call, isHold) {
    const { by, subject, spendKey, upTo } = call.options;
    const token = this.#remembered(call.id);
    if (!token || (subject && subject !== token.subject)) return 'not_found';
    const [earlier, amount] = [this.#under(token, spendKey), this.#amountOf(call, isHold)];
    if (earlier && (earlier.by !== by || (earlier.amount !== amount && !upTo))) return 'conflict';
    if (earlier && !earlier.until) return 'repeated';

    // A live hold of a token that has ended still shows that its actor was there.
    const theirs = token.spends.filter((spend) => by && spend.by === by && (!spend.until || this.now < spend.until));
    const taken = sum(token.perActor === Infinity ? theirs.filter(({ until }) => !until) : theirs);
    const isUsedUp = this.#unspent(token) === 0;
    if (this.#end(token)) return isUsedUp && taken === 0 ? 'consumed' : this.#end(token);
    if (!earlier && taken > 0 && taken + amount > (token.perActor ?? 0)) return 'already_used';
    if (isUsedUp && !earlier) return 'consumed';
    if (token.paused && (isHold || !earlier)) return 'paused';
    if (this.now < token.startsAt) return 'not_started';
    if (earlier) return null;
    if (amount > this.#unspent(token) || (by && amount > token.perActor)) return 'insufficient_tries';
    return amount > this.#free(token) ? 'held' : null;
  }

  #take(call, until) {
    const refusal = this.#refusal(call, Boolean(until));
    if (refusal) return refusal;
    const [token, { by, spendKey }] = [this.tokens.get(call.id), call.options];
    const amount = this.#amountOf(call, Boolean(until));
    const spend = { token, by, spendKey, amount, left: amount, until };
    token.spends = [...token.spends.filter((other) => !spendKey || other.spendKey !== spendKey), spend];
    if (!until) this.inHand.push(spend);
    return this.#settle(token);
  }

  check = (call) => this.#refusal(call) ?? this.#settle(this.tokens.get(call.id));
  consume = (call) => this.#take(call);
  hold = (call) => this.#take({ ...call, options: { ...call.options, spendKey: call.spendKey } }, this.now + 2);

  /** Takes up to `most` from a spend. A hold that is released, and a spend with no key, leave no trace. */
  #giveBack(spend, most = Infinity) {
    const amount = Math.min(most, spend.left);
    spend.left -= amount;
    if (spend.until) spend.amount = spend.left;
    spend.token.spends = spend.token.spends.filter((other) => other.left > 0 || (other.spendKey && !other.until));
    this.#settle(spend.token);
    return amount > 0;
  }

  refund({ pick }) {
    const [spend] = this.inHand.splice(pick % this.inHand.length, 1);
    const token = spend && (spend.spendKey ? this.#remembered(spend.token.id) : this.#open(spend.token.id));
    if (!token || token !== spend.token) return false;
    if (spend.spendKey && spend.left === spend.amount) token.spends = token.spends.filter((other) => other !== spend);
    return this.#giveBack(spend);
  }

  /** A refund that changes nothing leaves its change key unused. */
  #refundWhere(id, matches, most, { changeKey, reusable }) {
    const token = this.#open(id);
    if (!token || token.changeKeys.has(changeKey)) return false;
    const spends = this.#standing(token).filter(matches);
    const gaveBack = spends.map((spend) => this.#giveBack(spend, most)).includes(true);
    if (reusable) token.spends = token.spends.filter((spend) => !spends.includes(spend));
    const changed = gaveBack || Boolean(reusable && spends.length > 0);
    if (changed && changeKey) token.changeKeys.add(changeKey);
    return changed;
  }

  refundActor = ({ id, subject, repeat }) => this.#refundWhere(id, ({ by }) => by === subject, Infinity, repeat);
  refundKey = ({ id, spendKey, part, repeat }) =>
    this.#refundWhere(id, (spend) => spend.spendKey === spendKey, repeat.reusable ? Infinity : part, repeat);

  update({ id, change: { addTries = 0, tries, total, until, forever, paused }, repeat: { changeKey } }) {
    const token = this.#open(id);
    if (!token) return null;
    if (token.changeKeys.has(changeKey)) return this.#settle(token);
    if (changeKey) token.changeKeys.add(changeKey);
    if (tries !== undefined) token.issued = sum(this.#standing(token)) + tries;
    else token.issued = total ?? token.issued + Math.max(addTries, -this.#free(token));
    if (until || forever) token.expiresAt = forever ? Infinity : this.now + until / 60;
    token.paused = paused ?? token.paused;
    return this.#settle(token);
  }

  actors({ id }) {
    const spends = this.#remembered(id)?.spends ?? [];
    return [...new Set(spends.filter(({ by, left, until }) => by && left > 0 && !until).map(({ by }) => by))].sort();
  }

  spends({ id }) {
    const named = this.#remembered(id) ? this.#standing(this.#remembered(id)).filter(({ spendKey }) => spendKey) : [];
    const statusOf = ({ until, left }) => (until ? 'held' : left > 0 ? 'spent' : 'refunded');
    return named.map((spend) => `${spend.spendKey} ${spend.left || spend.amount} ${statusOf(spend)}`).sort();
  }

  #listed = (subject) =>
    [...this.tokens.values()].filter(
      (token) => token.subject === subject && this.#remembered(token.id) && token.revokedAt === undefined,
    );

  listAll = ({ subject }) =>
    this.#listed(subject)
      .map((token) => `${token.id} ${this.#status(token)}`)
      .sort();

  listRevoked({ subject }) {
    const isListed = (token) => token.revokedAt !== undefined || this.#status(token) === 'active';
    return [...this.tokens.values()]
      .filter((token) => token.subject === subject && this.#remembered(token.id) && isListed(token))
      .map((token) => `${token.id} ${this.#status(token)}`)
      .sort();
  }

  list({ subject }) {
    const live = this.#listed(subject).filter((token) => this.#status(token) === 'active');
    return live.map((token) => `${token.id} ${this.#settle(token)}`).sort();
  }

  revoke({ id }) {
    const token = this.#remembered(id);
    const wasAlive = token !== null && this.#status(token) === 'active';
    if (token) token.revokedAt ??= this.now;
    return wasAlive;
  }

  revokeAll = ({ subject }) =>
    this.#listed(subject).filter((token) => token.expiresAt >= this.now && this.revoke(token)).length;
  destroy = ({ id }) => Boolean(this.#remembered(id)) && this.tokens.delete(id);
  prune() {}
}

async function listOf(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

const triesIn = ({ tries, held, used, total }) => `${tries} free, ${held} held, ${used} used of ${total}`;

function library(store, retention) {
  const { tokens, travel } = stoppedTokens({
    store,
    prefix: `test-${randomUUID()}`,
    retention: retention && `${retention}h`,
    timeout: '30s',
  });
  const inHand = [];
  const refusal = (error) => error.reason ?? (error.code === 'ERR_TOKEN_EXISTS' ? error.code : Promise.reject(error));
  const triesOf = (promise) => promise.then(triesIn, refusal);
  const rows = async (filter, show) => (await tokens.list(filter)).map((row) => `${row.payload} ${show(row)}`).sort();

  return {
    tokens,
    travel: ({ pick }) => travel(pick === 0 ? '24h' : '1h'),
    create({ id, tries, hours, subject, replacing, rule }) {
      let builder = tokens.as(id).with(id).tries(tries).for(subject);
      for (const [step, value] of Object.entries(rule)) builder = builder[step](value);
      builder = hours === Infinity ? builder.forever() : builder.until(hours * 60);
      return triesOf(replacing ? builder.replacing() : builder);
    },
    check: ({ id, options }) => triesOf(tokens.findOrFail(id, options)),
    consume: ({ id, options }) =>
      triesOf(tokens.consumeOrFail(id, options).then((token) => inHand.push(token) && token)),
    async hold({ id, options, spendKey }) {
      const { reason, token } = await tokens.hold(id, { ...options, spendKey, until: '2h' });
      return reason ?? triesIn(token);
    },
    refund: ({ pick }) => inHand.splice(pick % inHand.length, 1)[0]?.refund() ?? false,
    refundActor: ({ id, subject, repeat }) => tokens.refund(id, { by: subject, ...repeat }),
    refundKey: ({ id, spendKey, part, repeat }) =>
      tokens.refund(id, { spendKey, amount: repeat.reusable ? undefined : part, ...repeat }),
    update: ({ id, change, repeat: { reusable: _, ...named } }) =>
      tokens.update(id, { ...change, ...named }).then((row) => row && triesIn(row)),
    actors: async ({ id }) => (await listOf(tokens.actors(id))).sort(),
    async spends({ id }) {
      const named = (await listOf(tokens.spends(id))).filter(({ spendKey }) => spendKey);
      return named.map(({ spendKey, amount, status }) => `${spendKey} ${amount} ${status}`).sort();
    },
    listAll: ({ subject }) => rows({ subject, status: 'all' }, ({ status }) => status),
    listRevoked: ({ subject }) => rows({ subject, revoked: true }, ({ status }) => status),
    list: ({ subject }) => rows({ subject }, triesIn),
    revoke: ({ id }) => tokens.revoke(id),
    destroy: ({ id }) => tokens.destroy(id),
    revokeAll: ({ subject }) => tokens.revokeAll({ subject }),
    prune: async () => void (await tokens.prune()),
  };
}

const person = fc.constantFrom('ann', 'bob');
const spendKey = fc.constantFrom('x', 'y', 'ann');
const PLAIN_CHANGES = [{ addTries: 1 }, { until: 60 }, { until: 540 }, { addTries: 2, until: 120 }];
const CHANGES = [{ addTries: -1 }, { tries: 2 }, { paused: true }, { paused: false }, { forever: true }];

function steps(weights, { withTerms, ...fixed }) {
  const options = { amount: fc.constantFrom(1, 2), by: person, subject: person, ...(withTerms && { spendKey }) };
  const step = fc.record({
    name: fc.constantFrom(...Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name))),
    id: fc.constantFrom('a', 'a', 'b'),
    tries: fc.constantFrom(1, 2, 3, 5, Infinity),
    hours: fc.constantFrom(1, 3, 8, 30, Infinity),
    rule: fc.constantFrom({}, ...(withTerms ? [{}, { perActor: 3 }, { perActor: Infinity }, { from: '30m' }] : [])),
    subject: person,
    replacing: fc.boolean(),
    pick: fc.nat(9),
    spendKey,
    part: fc.constantFrom(undefined, 1, 9),
    change: fc.constantFrom(...PLAIN_CHANGES, ...(withTerms ? CHANGES : [])),
    options: fc.record(options, { requiredKeys: [] }),
    repeat: fc.constant({}),
    ...fixed,
  });
  return fc.array(step, { minLength: 40, maxLength: 90, size: 'max' });
}

const PLAIN = {
  ...{ create: 5, consume: 10, check: 2, refund: 4, refundActor: 2, update: 3, travel: 5 },
  ...{ actors: 1, list: 1, listAll: 1, revoke: 1, revokeAll: 1, destroy: 1, prune: 1 },
};
const WITH_TERMS = { ...PLAIN, consume: 14, hold: 8, refundKey: 3, spends: 2 };
const WITH_TOTALS = { ...WITH_TERMS, update: 12, refundKey: 6, refundActor: 4, travel: 3, listRevoked: 2 };
const TOTALS = {
  withTerms: true,
  id: fc.constant('a'),
  hours: fc.constantFrom(8, 30, Infinity),
  change: fc.oneof(
    fc.record({ total: fc.constantFrom(0, 1, 1, 4, Infinity) }),
    fc.constantFrom(...PLAIN_CHANGES, ...CHANGES),
  ),
  options: fc
    .tuple(
      fc.record({ by: person, spendKey }, { requiredKeys: [] }),
      fc.constantFrom({}, { amount: 2 }, { upTo: 1 }, { upTo: 2 }, { upTo: 4 }),
    )
    .map(([names, size]) => ({ ...names, ...size })),
  // 'x' is also a spend key, and the two kinds of key must not meet.
  repeat: fc.record({ changeKey: fc.constantFrom('x', 'z'), reusable: fc.boolean() }, { requiredKeys: [] }),
};
const REASONS = ['not_found', 'expired', 'consumed', 'revoked', 'insufficient_tries', 'already_used'];

describeEach(MAIN_BACKENDS, (backend) => {
  test.each([
    ['plain tokens', steps(PLAIN, {}), REASONS, ['refund true', 'refundActor true', 'update null']],
    [
      'named spends, holds and terms',
      steps(WITH_TERMS, { withTerms: true }),
      [...REASONS, 'repeated', 'conflict', 'held', 'paused', 'not_started'],
      ['refund true', 'refundActor true', 'refundKey true', 'hold 0 free, 2 held, 0 used of 2'],
    ],
    [
      'totals, change keys, upTo and reusable keys',
      steps(WITH_TOTALS, TOTALS),
      ['consumed', 'repeated', 'conflict', 'held', 'already_used'],
      ['refundKey true', 'refundActor true', 'listRevoked a revoked', 'update 0 free, 0 held, 2 used of 1'],
    ],
  ])(
    'random sequences of calls on %s are answered as the model answers them',
    async (_, sequences, reasons, others) => {
      const answers = new Set();
      const property = fc.asyncProperty(sequences, fc.constantFrom(undefined, 5), async (calls, retention) => {
        const [model, real] = [new Model(retention), library(backend.store, retention)];
        for (const call of calls) {
          const expected = model[call.name](call);
          expect(await real[call.name](call), call.name).toEqual(expected);
          answers.add(`${call.name} ${expected}`);
        }
      });
      await fc.assert(property, { seed: 20_270_113, numRuns: Number(process.env.MODEL_RUNS ?? 40) });

      expect([...answers]).toEqual(
        expect.arrayContaining([...reasons.map((reason) => `consume ${reason}`), ...others]),
      );
    },
  );

  test('however imports, spends, refunds, prunes and the clock interleave, no more is granted than was issued', async () => {
    const ISSUED = 4;
    const weights = { create: 4, consume: 8, hold: 2, refund: 2, refundActor: 3, refundKey: 2, prune: 2, travel: 4 };
    let fullest = 0;
    const property = fc.asyncProperty(steps(weights, { withTerms: true }), fc.boolean(), async (calls, expires) => {
      const real = library(backend.store);
      const { tokens } = real;
      const voucher = (expires ? tokens.until(new Date(tokens.now() + 100 * 3_600_000)) : tokens.forever()).tries(
        ISSUED,
      );
      let granted = 0;
      tokens.on('consumed', ({ amount }) => {
        granted += amount;
      });
      // What a refund gives back is taken from the account, and not from what the refund says of itself.
      const standing = async () =>
        (await listOf(tokens.spends('a'))).reduce(
          (total, { status, amount }) => total + (status === 'spent' ? amount : 0),
          0,
        );

      for (const call of calls) {
        const { subject: _, ...options } = { by: call.subject, ...call.options };
        const before = call.name.startsWith('refund') && (await standing());
        if (call.name === 'create')
          await voucher.createMany(['a']).catch((error) => expect(error.message).toMatch(/future/));
        else if (call.name === 'refundActor') await tokens.refund('a', { by: call.subject, amount: call.part });
        else await real[call.name]({ ...call, id: 'a', options });
        if (before !== false) granted -= before - (await standing());

        const { token } = await tokens.check('a');
        expect(granted).toBeLessThanOrEqual(ISSUED);
        if (token) expect(token.tries + token.held + granted).toBeLessThanOrEqual(ISSUED);
        fullest = Math.max(fullest, granted);
      }
    });
    await fc.assert(property, { seed: 20_270_114, numRuns: 12 });
    expect(fullest).toBe(ISSUED);
  });
});
