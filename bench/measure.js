// A contestant is { prepare(count), call(item), check(result, item) }. Only its calls are timed.

export const PAYLOAD = { party: 420, host: 'user:1', note: 'Bring a friend' };
export const HOUR = 3_600_000;
export const SECRET = 'the-benchmark-secret-is-32-characters';

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 9);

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

/** One timed turn: calls a second, and the 99th percentile of their latency in milliseconds. */
async function turn(name, { prepare, call, check }, count, inFlight) {
  const items = await prepare(count);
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

/**
 * Gives each contestant a turn in each round, starting with another one each time, after a round to warm up.
 * Returns `{ name: { rate: [one per round], p99: [one per round] } }`.
 */
export async function race(contestants, { count, inFlight, before }) {
  const names = Object.keys(contestants);
  const results = Object.fromEntries(names.map((name) => [name, { rate: [], p99: [] }]));
  for (let round = 0; round <= ROUNDS; round++) {
    for (const name of names.map((_, index) => names[(index + round) % names.length])) {
      await before?.();
      const { rate, p99 } = await turn(name, contestants[name], count, inFlight);
      if (round === 0) continue;
      results[name].rate.push(rate);
      results[name].p99.push(p99);
    }
  }
  return results;
}

/** Consumes single-use tokens that it made beforehand. */
export const consuming = (tokens) => ({
  prepare: (count) => many(count, async () => (await tokens.until('1h').with(PAYLOAD)).id),
  call: (id) => tokens.consume(id),
  check: (token) => token?.tries === 0 && isPayload(token.payload),
});
