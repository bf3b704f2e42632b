// The same work on a full Redis and on one a tenth as full. Each turn takes back what it added.

import { createTokens } from 'token-action';
import { startRedis } from '../../test/support/redis-server.js';
import { consuming, many, PAYLOAD, race } from '../measure.js';

async function among(tokens, size) {
  await many(size, async () => void (await tokens.until('1h').with(PAYLOAD)));
  const { prepare, ...rest } = consuming(tokens);
  let ids = [];
  return {
    ...rest,
    async prepare(count) {
      await many(ids.length, (index) => tokens.destroy(ids[index]));
      ids = await prepare(count);
      return ids;
    },
  };
}

function votingAfter(tokens, voters) {
  let poll;
  return {
    async prepare(count) {
      await poll?.delete();
      poll = await tokens.until('1h').tries(Infinity).with(PAYLOAD);
      await many(voters, async (index) => void (await tokens.consumeOrFail(poll.id, { by: `user:${index}` })));
      return Array.from({ length: count }, (_, index) => `user:${voters + index}`);
    },
    call: (by) => tokens.consume(poll.id, { by }),
    check: (token) => token !== null,
  };
}

export default async function* scale() {
  const servers = [await startRedis(), await startRedis()];
  const [large, small] = servers.map(({ url }) => createTokens({ store: url, timeout: '30s' }));

  const votes = await race(
    { large: votingAfter(large, 100_000), small: votingAfter(small, 10_000) },
    { count: 10_000, inFlight: 64 },
  );
  yield {
    work: 'Redis vote after 100,000 voters',
    against: 'after 10,000',
    ours: votes.large.rate,
    theirs: votes.small.rate,
  };

  const spends = await race(
    { large: await among(large, 1_000_000), small: await among(small, 100_000) },
    { count: 25_000, inFlight: 64 },
  );
  yield {
    work: 'Redis consume among 1,000,000',
    against: 'among 100,000',
    ours: spends.large.rate,
    theirs: spends.small.rate,
  };

  await Promise.all([large.close(), small.close()]);
  await Promise.all(servers.map((server) => server.stop()));
}
