// One server of a shop, as the tests of busy tokens see it. Arguments and results are JSON and nothing here needs Node,
// so the app can run in the test's process, in a child process or in a Worker.

import { createTokens } from 'token-action';

const HOLD_MS = 15 * 60_000;

/** Returns `'granted'`, the reason of a refusal, or the text of an error. */
async function outcomeOf(call) {
  try {
    return (await call).reason ?? 'granted';
  } catch (error) {
    return error.reason ?? `error (${error.outcome}): ${error.message}`;
  }
}

export const orderOf = (buyer) => ({ spendKey: `order-${buyer}`, by: `buyer-${buyer}` });

/** The ways to buy. Each takes the tokens, a token's id and the number of the buyer. */
const WAYS = {
  anonymous: (tokens, id) => tokens.consumeOrFail(id),
  actor: (tokens, id, buyer) => tokens.consumeOrFail(id, { by: orderOf(buyer).by }),
  named: (tokens, id, buyer) => tokens.consumeOrFail(id, orderOf(buyer)),
  // Each buyer's hold ends at a different millisecond, as the holds of a real crowd do.
  hold: (tokens, id, buyer) => tokens.hold(id, { ...orderOf(buyer), until: `${HOLD_MS + buyer}ms` }),
  async 'hold, then spend'(tokens, id, buyer) {
    const held = await WAYS.hold(tokens, id, buyer);
    return held.ok ? WAYS.named(tokens, id, buyer) : held;
  },
};

const countsOf = (token) => token && { tries: token.tries, held: token.held };

/** `link` is `{ latency, trips }` for the connection to the store. Every call has the default timeout, unless it says otherwise. */
export function openApp({ store, prefix, link }) {
  let ahead = 0;
  const options = { store, prefix, until: '1h', clock: () => Date.now() + ahead };
  const tokens = createTokens(options);
  const others = new Map();
  const withTimeout = (timeout) => {
    if (!others.has(timeout)) others.set(timeout, createTokens({ ...options, timeout }));
    return others.get(timeout);
  };

  const app = {
    /** Connects and makes the tables, which is not what these tests measure. */
    connect: () =>
      withTimeout('1m')
        .find('nothing')
        .then(() => tokens.find('nothing')),
    close: () => Promise.all([tokens, ...others.values()].map((each) => each.close())),
    setLatency(latency) {
      link.latency = latency;
    },
    setClockAhead(ms) {
      ahead = ms;
    },

    /** Takes the builder's steps as an object, such as `{ tries: 3, from: '1m' }`. `true` is a step with no argument. */
    async create(steps) {
      let builder = tokens;
      for (const [name, value] of Object.entries(steps))
        builder = value === true ? builder[name]() : builder[name](value);
      return (await builder.create()).id;
    },
    createMany: async (count) => (await tokens.for('ann').about('sale').createMany(count)).map(({ id }) => id),
    async createWithin(limitId, count, tries = 1) {
      const builder = tokens.within(await tokens.findOrFail(limitId)).tries(tries);
      return (await builder.createMany(count)).map(({ id }) => id);
    },

    buy: (way, id, buyer, timeout) => outcomeOf(WAYS[way](timeout ? withTimeout(timeout) : tokens, id, buyer)),

    /** Starts `[buyer, timeout]` purchases in one tick, so that the store can batch them. */
    buyTogether: (way, id, buyers) => Promise.all(buyers.map(([buyer, timeout]) => app.buy(way, id, buyer, timeout))),

    /** Prepares a token with the purchases of the buyers from `first` up to `end`. */
    async fill(way, id, first, end) {
      const buyers = Array.from({ length: end - first }, (_, index) => [first + index, '1m']);
      return app.buyTogether(way, id, buyers);
    },

    /** Runs an action that throws. Returns the message of the error that reaches the caller. */
    failInAction(id, spendOptions) {
      const action = () => Promise.reject(new Error('The card was declined.'));
      return tokens.use(id, action, spendOptions).catch((error) => error.message);
    },

    check: (id, checkOptions) => outcomeOf(tokens.check(id, checkOptions)),
    counts: async (id) => countsOf((await tokens.check(id)).token),
    update: async (id, change) => countsOf(await tokens.update(id, change)),
    refund: (id, refundOptions) => tokens.refund(id, refundOptions),
    erase: (subject) => tokens.erase(subject),
    prune: () => tokens.prune(),

    /** The actors of the spends that have not been refunded. */
    async buyers(id) {
      const buyers = [];
      for await (const { by, status } of tokens.spends(id)) if (status === 'spent') buyers.push(by);
      return buyers;
    },

    /** Makes another call of this app, and returns `{ result, trips }`. */
    async measure(name, ...args) {
      const before = link.trips.count;
      const result = await app[name](...args);
      return { result, trips: link.trips.count - before };
    },
  };
  return app;
}

/** Returns a function that serves the calls of `remoteApp()`. `connect(settings)` returns the options of `openApp()`. */
export function hostApps(connect) {
  const apps = new Map();
  return async ({ appId, name, args }) => {
    try {
      if (name !== 'open') return { result: await apps.get(appId)[name](...args) };
      apps.set(appId, openApp(connect(...args)));
      return {};
    } catch (error) {
      return { error: error.stack };
    }
  };
}

/** Opens an app elsewhere. `send(message)` must return what the function from `hostApps()` returns for that message. */
export async function remoteApp(send, settings) {
  const appId = crypto.randomUUID();
  const method =
    (name) =>
    async (...args) => {
      const { result, error } = await send({ appId, name, args });
      if (error) throw new Error(error);
      return result;
    };
  await method('open')(settings);
  return new Proxy({}, { get: (_, name) => (name === 'then' ? undefined : method(name)) });
}
