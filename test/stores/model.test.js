// Random sequences of calls, each answered by the library and by a model that shares no code with it.

import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { stoppedTokens } from '../support/clock.js';

const RETENTION = 5;

/** Time is in minutes. `deaths` notes each thing that has killed a token, in order. */
class Model {
  now = 0;
  tokens = new Map();
  spends = [];

  #remembered(id) {
    const token = this.tokens.get(id);
    return token && this.now < (token.deaths[0]?.at ?? Infinity) + RETENTION ? token : null;
  }

  travel() {
    this.now++;
    for (const token of this.tokens.values()) {
      if (token.expiresAt === this.now) token.deaths.push({ cause: 'expired', at: this.now });
    }
  }

  create({ id, tries, minutes, subject, replacing }) {
    if (this.#remembered(id)) return 'ERR_TOKEN_EXISTS';
    if (replacing) this.revokeAll({ subject });
    this.tokens.set(id, { id, tries, subject, expiresAt: this.now + minutes, actors: new Set(), deaths: [] });
    return tries;
  }

  check({ id, options: { amount = 1, by, subject } }) {
    const token = this.#remembered(id);
    if (!token || (subject && subject !== token.subject)) return 'not_found';
    const cause = token.deaths[0]?.cause;
    if (cause === 'expired' || cause === 'revoked') return cause;
    if (token.actors.has(by)) return 'already_used';
    return cause ?? (token.tries < amount ? 'insufficient_tries' : token.tries);
  }

  consume(call) {
    const answer = this.check(call);
    if (typeof answer === 'string') return answer;
    const [token, { amount = 1, by }] = [this.tokens.get(call.id), call.options];
    token.tries -= amount;
    if (by) token.actors.add(by);
    if (token.tries === 0) token.deaths.push({ cause: 'consumed', at: this.now });
    this.spends.push({ token, amount, by });
    return token.tries;
  }

  refund({ pick }) {
    const spend = this.spends[pick % this.spends.length];
    if (!spend || spend.refunded) return false;
    spend.refunded = true;
    const { token, amount, by } = spend;
    if (this.#remembered(token.id) !== token) return false;
    token.tries += amount;
    token.actors.delete(by);
    token.deaths = token.deaths.filter(({ cause }) => cause !== 'consumed');
    return token.deaths.length === 0;
  }

  refundActor({ id, subject }) {
    const token = this.#remembered(id);
    const pick = this.spends.findIndex((spend) => spend.token === token && spend.by === subject && !spend.refunded);
    if (pick < 0) return false;
    this.spends[pick].amount = 1;
    return this.refund({ pick });
  }

  update({ id, change: { addTries = 0, until } }) {
    const token = this.#remembered(id);
    if (!token || token.deaths.some(({ cause }) => cause !== 'consumed')) return null;
    token.tries += addTries;
    if (addTries > 0) token.deaths = [];
    if (until) token.expiresAt = this.now + until;
    return token.tries;
  }

  actors({ id }) {
    return [...(this.#remembered(id)?.actors ?? [])].sort();
  }

  listAll({ subject }) {
    return [...this.tokens.values()]
      .filter((token) => token.subject === subject && this.#remembered(token.id))
      .filter(({ deaths }) => !deaths.some(({ cause }) => cause === 'revoked'))
      .map(({ id, deaths }) => `${id} ${deaths[0]?.cause ?? 'active'}`)
      .sort();
  }

  revoke({ id }) {
    const token = this.#remembered(id);
    return token?.deaths.push({ cause: 'revoked', at: this.now }) === 1;
  }

  destroy({ id }) {
    return Boolean(this.#remembered(id)) && this.tokens.delete(id);
  }

  list({ subject }) {
    const live = [...this.tokens.values()].filter((token) => token.subject === subject && token.deaths.length === 0);
    return live.map(({ id, tries }) => `${id} ${tries}`).sort();
  }

  revokeAll({ subject }) {
    const unexpired = [...this.tokens.values()].filter((token) => token.expiresAt >= this.now);
    return unexpired.filter((token) => token.subject === subject && this.revoke(token)).length;
  }

  prune() {}
}

function library(store) {
  const { tokens, travel } = stoppedTokens({
    store,
    prefix: `test-${randomUUID()}`,
    retention: `${RETENTION}m`,
    timeout: '30s',
  });
  const spends = [];
  const refusal = (error) => error.reason ?? (error.code === 'ERR_TOKEN_EXISTS' ? error.code : Promise.reject(error));
  const triesOf = (promise) => promise.then(({ tries }) => tries, refusal);

  return {
    travel: () => travel('1m'),
    create({ id, tries, minutes, subject, replacing }) {
      const steps = tokens.as(id).with(id).tries(tries).for(subject);
      const builder = minutes === Infinity ? steps.forever() : steps.until(minutes);
      return triesOf(replacing ? builder.replacing() : builder);
    },
    check: ({ id, options }) => triesOf(tokens.findOrFail(id, options)),
    consume: ({ id, options }) =>
      triesOf(tokens.consumeOrFail(id, options).then((token) => spends.push(token) && token)),
    refund: ({ pick }) => spends[pick % spends.length]?.refund() ?? false,
    refundActor: ({ id, subject }) => tokens.refund(id, { by: subject }),
    update: async ({ id, change }) => (await tokens.update(id, change))?.tries ?? null,
    async actors({ id }) {
      const actors = [];
      for await (const actor of tokens.actors(id)) actors.push(actor);
      return actors.sort();
    },
    listAll: async ({ subject }) =>
      (await tokens.list({ subject, status: 'all' })).map(({ payload, status }) => `${payload} ${status}`).sort(),
    revoke: ({ id }) => tokens.revoke(id),
    destroy: ({ id }) => tokens.destroy(id),
    list: async ({ subject }) =>
      (await tokens.list({ subject })).map(({ payload, tries }) => `${payload} ${tries}`).sort(),
    revokeAll: ({ subject }) => tokens.revokeAll({ subject }),
    prune: async () => void (await tokens.prune()),
  };
}

const WEIGHTS = {
  create: 4,
  consume: 8,
  refund: 4,
  refundActor: 3,
  update: 3,
  actors: 1,
  listAll: 1,
  check: 3,
  travel: 6,
  list: 2,
  revoke: 1,
  revokeAll: 1,
  destroy: 1,
  prune: 1,
};
const person = fc.constantFrom('ann', 'bob');
const step = fc.record({
  name: fc.constantFrom(...Object.entries(WEIGHTS).flatMap(([name, weight]) => Array(weight).fill(name))),
  id: fc.constantFrom('a', 'b'),
  tries: fc.constantFrom(1, 2, 3, Infinity),
  minutes: fc.constantFrom(1, 3, 8, Infinity),
  subject: person,
  replacing: fc.boolean(),
  pick: fc.nat(9),
  change: fc.constantFrom({ addTries: 1 }, { until: 1 }, { until: 9 }, { addTries: 2, until: 2 }),
  options: fc.record({ amount: fc.constantFrom(1, 2), by: person, subject: person }, { requiredKeys: [] }),
});

describeEach(MAIN_BACKENDS, (backend) => {
  test('random sequences of calls are answered as the model answers them', async () => {
    const answers = new Set();
    const property = fc.asyncProperty(fc.array(step, { maxLength: 100, size: 'max' }), async (steps) => {
      const [model, real] = [new Model(), library(backend.store)];
      for (const call of steps) {
        const expected = model[call.name](call);
        expect(await real[call.name](call), call.name).toEqual(expected);
        answers.add(`${call.name} ${expected}`);
      }
    });
    await fc.assert(property, { seed: 20_270_113, numRuns: 80 });

    const reasons = ['not_found', 'expired', 'consumed', 'revoked', 'insufficient_tries', 'already_used'];
    expect([...answers]).toEqual(
      expect.arrayContaining([
        ...reasons.map((reason) => `consume ${reason}`),
        'refund true',
        'refundActor true',
        'update 2',
        'update null',
      ]),
    );
  });
});
