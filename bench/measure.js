// A contestant is { prepare(count), call(item), check(result, item) }. Only its calls are timed.
// One whose calls come from another process has `drive(items, inFlight)` in place of the last two.

export const PAYLOAD = { party: 420, host: 'user:1', note: 'Bring a friend' };
export const HOUR = 3_600_000;
export const SECRET = 'the-benchmark-secret-is-32-characters';

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 15);

/** Whether `BENCH_WORK`, a regular expression, selects this row. The suites busy, latency, limits and release ask. */
export const isWanted = (work) => new RegExp(process.env.BENCH_WORK ?? '').test(work);

export const isPayload = (payload) => payload?.party === PAYLOAD.party && payload.note === PAYLOAD.note;

export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];

/** Calls `make` for each index, with `inFlight` calls under way at a time, and gives what `make` gave. */
export async function many(count, make, inFlight = 256) {
  const made = new Array(count);
  let next = 0;
  const work = async () => {
    for (let index = next++; index < count; index = next++) made[index] = await make(index);
  };
  await Promise.all(Array.from({ length: inFlight }, work));
  return made;
}

/** Calls a second, and the 99th percentile of their latency in milliseconds. */
async function loop({ call, check }, name, items, inFlight) {
  const count = items.length;
  const latencies = new Float64Array(count);
  let next = 0;
  const work = async () => {
    for (let index = next++; index < count; index = next++) {
      const sent = performance.now();
      const result = await call(items[index]);
      latencies[index] = performance.now() - sent;
      if (!check(result, items[index])) throw new Error(`${name} gave a wrong result.`);
    }
  };
  const start = performance.now();
  await Promise.all(Array.from({ length: inFlight }, work));
  return { rate: (count / (performance.now() - start)) * 1000, p99: quantile(latencies, 0.99) };
}

const ownCpu = () => Object.values(process.cpuUsage()).reduce((user, system) => user + system);

/** The microseconds of CPU that a Redis has used so far. */
export async function cpuOfRedis(client) {
  const info = await client.info('cpu');
  return ['sys', 'user'].reduce((sum, kind) => sum + 1e6 * new RegExp(`used_cpu_${kind}:(\\S+)`).exec(info)[1], 0);
}

async function turn(name, contestant, { count, inFlight, serverCpu }) {
  const items = await contestant.prepare(count);
  const [server, node] = [await serverCpu?.(), ownCpu()];
  const speed = await (contestant.drive?.(items, inFlight) ?? loop(contestant, name, items, inFlight));
  return { ...speed, node: (ownCpu() - node) / count, server: ((await serverCpu?.()) - server) / count };
}

/**
 * Gives each contestant a turn in each round, starting with another one each time, after a round to warm up. Returns
 * `{ name: { rate, p99, node, server } }`, with a figure for each round. The last two are microseconds of CPU a call.
 */
export async function race(contestants, settings) {
  const names = Object.keys(contestants);
  const results = Object.fromEntries(names.map((name) => [name, { rate: [], p99: [], node: [], server: [] }]));
  for (let round = 0; round <= ROUNDS; round++) {
    for (const name of names.map((_, index) => names[(index + round) % names.length])) {
      await settings.before?.();
      const figures = await turn(name, contestants[name], settings);
      if (round > 0) for (const [kind, figure] of Object.entries(figures)) results[name][kind].push(figure);
    }
  }
  return results;
}

const COSTS = { p99: ['p99', 'ms'], node: ['CPU in Node', 'µs'], server: ['CPU in Redis', 'µs'] };

/** The rows that compare two contestants' results: their speed, and then each of `costs`. */
export function compare(work, against, ours, theirs, costs = []) {
  const cost = (kind) => ({
    work: `${work}: ${COSTS[kind][0]}`,
    against,
    unit: COSTS[kind][1],
    ours: ours[kind],
    theirs: theirs[kind],
  });
  return [{ work, against, ours: ours.rate, theirs: theirs.rate }, ...costs.map(cost)];
}

/** How the least that any code must do stands to the baseline, and we to it. */
export const compareWithFloor = (work, against, ours, theirs, floor) => [
  ...compare(`${work}: the floor`, against, floor, theirs),
  ...compare(work, 'the floor', ours, floor),
];

export const creating = (call, check) => ({ prepare: (count) => new Array(count), call, check });

export const creatingTokens = (tokens) =>
  creating(
    () => tokens.until('1h').with(PAYLOAD),
    (token) => token.id.length === 26,
  );

/** Votes on one token, each by a new voter. */
export function voting(tokens) {
  let poll;
  return {
    async prepare(count) {
      poll = await tokens.until('1h').tries(count).with(PAYLOAD);
      return Array.from({ length: count }, (_, index) => `user:${index}`);
    },
    call: (by) => tokens.consume(poll.id, { by }),
    check: (token) => isPayload(token?.payload),
  };
}

/** A hold and its confirmation, each pair under a new key, on one token. */
export function holding(tokens, id) {
  return {
    async prepare(count) {
      ({ id } = await tokens.until('1h').tries(count).with(PAYLOAD));
      return Array.from({ length: count }, (_, index) => `order:${index}`);
    },
    call: async (spendKey) =>
      (await tokens.hold(id, { spendKey, until: '15m' })).ok && tokens.consume(id, { spendKey }),
    check: (token) => isPayload(token?.payload),
  };
}

/** Spends tokens from all over a store of this size, and not only the newest, which lie side by side in a SQL index. */
export async function among(tokens, size) {
  const { prepare: create, ...rest } = consuming(tokens);
  const ids = await create(size);
  let drawn = [];
  return {
    ...rest,
    async prepare(count) {
      await many(drawn.length, async (index) => {
        await tokens.destroy(ids[drawn[index]]);
        ids[drawn[index]] = (await tokens.until('1h').with(PAYLOAD)).id;
      });
      const places = new Set();
      while (places.size < count) places.add(Math.floor(Math.random() * size));
      drawn = [...places];
      return drawn.map((place) => ids[place]);
    },
  };
}

/** Spends one try of each of the tokens that it made beforehand. */
export const consuming = (tokens, tries = 1) => ({
  prepare: (count) => many(count, async () => (await tokens.until('1h').tries(tries).with(PAYLOAD)).id),
  call: (id) => tokens.consume(id),
  check: (token) => token?.tries === tries - 1 && isPayload(token.payload),
});
