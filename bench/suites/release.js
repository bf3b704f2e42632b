// Plain tokens, against the last release on the same connections.

import { Keyv } from 'keyv';
import { createTokens } from 'token-action';
import { keyvStore } from 'token-action/stores/keyv';
import { buildRelease, RELEASES } from '../../test/release/build.js';
import { compare, consuming, creatingTokens, isWanted, race, voting } from '../measure.js';
import { eachStore } from '../stores.js';

export default async function* lastRelease() {
  const [version, commit] = Object.entries(RELEASES).at(-1);
  const release = await buildRelease(commit);
  const earlier = await release.load(
    'token-action',
    ...['redis', 'postgres', 'sqlite', 'keyv'].map((name) => `token-action/stores/${name}`),
  );

  async function* rows(name, tokens, theirTokens, count) {
    for (const [work, contestant, inFlight] of [
      ['consume, 64 in flight', consuming, 64],
      ['consume, one at a time', consuming, 1],
      ['consume one try of three, 64 in flight', (each) => consuming(each, 3), 64],
      ['create, 64 in flight', creatingTokens, 64],
      ['votes, 64 in flight', voting, 64],
    ]) {
      if (!isWanted(`${name} ${work}`)) continue;
      const settings = { count: inFlight === 1 ? count / 5 : count, inFlight };
      const { ours, theirs } = await race({ ours: contestant(tokens), theirs: contestant(theirTokens) }, settings);
      yield* compare(`${name} ${work}`, `release ${version}`, ours, theirs);
    }
  }

  yield* rows('Memory', createTokens({ store: 'memory' }), earlier.createTokens({ store: 'memory' }), 10_000);
  const [keyv, theirKeyv] = [{ createTokens, keyvStore }, earlier].map((library) =>
    library.createTokens({ store: library.keyvStore(new Keyv()), timeout: '30s' }),
  );
  yield* rows('Keyv', keyv, theirKeyv, 1000);
  for await (const { name, tokens, redis, pool, database } of eachStore()) {
    // Tables of their own, as that release makes them.
    const own = { table: 'earlier' };
    const store = redis
      ? earlier.redisStore(redis)
      : pool
        ? earlier.postgresStore(pool, own)
        : earlier.sqliteStore(database, own);
    yield* rows(
      name,
      tokens,
      earlier.createTokens({ store, timeout: '30s', clock: () => Date.now() }),
      redis ? 10_000 : 1500,
    );
  }
  release.stop();
}
