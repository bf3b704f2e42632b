// Work on many tokens, once at a size and once at ten times that: how the time grows, and the longest pause meanwhile.

import { createAuth } from 'token-action/auth';
import { many } from '../measure.js';
import { eachStore } from '../stores.js';

const LARGE = Number(process.env.BENCH_SIZE ?? 100_000);

async function drain(items) {
  let count = 0;
  for await (const _ of items) count++;
  return count;
}

/** The milliseconds that the work took, and the longest that a turn of the event loop or a ping of Redis took meanwhile. */
async function timed(work, expected, redis) {
  let [isDone, pause] = [false, 0];
  const watching = (async () => {
    while (!isDone) {
      const start = performance.now();
      await new Promise((resolve) => setTimeout(resolve, 1));
      await redis?.ping();
      pause = Math.max(pause, performance.now() - start);
    }
  })();
  const start = performance.now();
  const result = await work();
  const time = performance.now() - start;
  isDone = true;
  await watching;
  if (result !== expected) throw new Error(`${work} gave ${result}, and not ${expected}.`);
  return { time, pause };
}

async function measure({ tokens: root, clock, redis }, size) {
  const tokens = root.partition(`size-${size}`, { until: '30 days' });
  const figures = {};
  const note = async (name, expected, work) => {
    figures[name] = await timed(work, expected, redis);
  };
  const sale = { resource: 'sale' };
  const handles = (await tokens.about('sale').for('shop').createMany(size)).map(({ handle }) => handle);

  await note('list of a campaign', size, async () => (await tokens.list(sale)).length);
  await note('iterate', size, () => drain(tokens.iterate(sale)));
  await note('100 lookups by handle', 100, async () => {
    const found = await many(100, (index) => tokens.list({ ...sale, handle: handles[(index * size) / 100] }), 1);
    return found.flat().length;
  });
  await note(
    'replacing, beside the subject’s other tokens',
    1,
    async () => (await tokens.for('shop').replacing()).tries,
  );

  const polls = await tokens.until('1h').tries(Infinity).createMany(2);
  for (const poll of polls)
    await many(size, async (index) => void (await tokens.consumeOrFail(poll, { by: `user:${index}` })));
  await note('actors of a poll', size, () => drain(tokens.actors(polls[0])));
  await note('destroy of a poll', true, () => tokens.destroy(polls[0]));
  clock.ahead += 2 * 86_400_000;
  if (!redis) await note('prune of a poll', true, async () => (await tokens.prune()) > 0);

  const auth = createAuth(tokens);
  const [kept] = await many(size / 20, () => auth.issuePair('user:1'), 32);
  const except = (await auth.authenticate(kept.accessToken)).handle;
  await note('auth.revokeAll with except, on a twentieth as many', size / 20 - 1, () =>
    auth.revokeAll('user:1', { except }),
  );
  return figures;
}

export default async function* lists() {
  for await (const store of eachStore()) {
    const [small, large] = [await measure(store, LARGE / 10), await measure(store, LARGE)];
    for (const [name, { time, pause }] of Object.entries(large)) {
      const work = `${store.name} ${name}, ${LARGE.toLocaleString('en-US')}`;
      yield { work, against: 'a tenth of it', unit: 'ms', ours: [time], theirs: [small[name].time] };
      yield { work: `${work}: longest pause`, against: 'the limit', unit: 'ms', ours: [pause], theirs: [100] };
    }
  }
}
