// Races between apps that share only a server. Each app has its own connection, and the default timeout.

import { randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';
import { redisStore } from 'token-action/stores/redis';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { SECRET as FORMER, OTHER_SECRET as NEXT } from '../support/clock.js';
import { all, countsOf, times } from '../support/observe.js';
import { anyPostgres, quietPool } from '../support/postgres-server.js';
import { anyRedis } from '../support/redis-server.js';

async function connectRedis(url) {
  const client = new Redis(url);
  await client.ping();
  return { store: redisStore(client), close: () => client.quit() };
}

async function connectPostgres(url) {
  const pool = quietPool({ connectionString: url, max: 1 });
  await pool.query('SELECT 1');
  return { store: postgresStore(pool), close: () => pool.end() };
}

describe.each([
  ['Redis', anyRedis, connectRedis],
  ['Postgres', anyPostgres, connectPostgres],
])('%s', (_, start, connect) => {
  let server;
  let clients = [];
  beforeAll(async () => {
    server = await start();
    clients = await times(20, () => connect(server.url));
  });
  afterAll(async () => {
    await Promise.all(clients.map(({ close }) => close()));
    await server?.stop();
  });

  /** One app for each of the options, under a new prefix. */
  function appsWith(options) {
    const prefix = `test-${randomUUID()}`;
    return options.map((own, index) => createTokens({ store: clients[index].store, prefix, until: '1h', ...own }));
  }

  test.each([
    ['[former, next] and [next, former]', [FORMER, NEXT], [NEXT, FORMER]],
    ['former and [former, next]', FORMER, [FORMER, NEXT]],
    ['[next, former] and next', [NEXT, FORMER], NEXT],
  ])('of apps with the secrets %s that create one id at once, exactly one succeeds', async (_, ...secrets) => {
    const apps = appsWith(secrets.map((secret) => ({ secret })));
    const ROUNDS = 20;

    for (let round = 0; round < ROUNDS; round++) {
      const id = `voucher-${round}`;
      const created = await Promise.allSettled(apps.map((app) => app.as(id).create()));
      expect(countsOf(created.map(({ reason }) => reason?.code ?? 'created'))).toEqual({
        created: 1,
        ERR_TOKEN_EXISTS: 1,
      });

      const verdicts = await Promise.all(apps.map((app) => app.spend(id)));
      expect(verdicts.filter(({ ok }) => ok)).toHaveLength(1);
    }
    expect(await all(apps[0].scan())).toHaveLength(ROUNDS);
  });

  test('in a rolling rotation, apps of neighbouring steps accept the tokens of each other, once', async () => {
    const apps = appsWith([FORMER, [FORMER, NEXT], [NEXT, FORMER], NEXT].map((secret) => ({ secret })));

    for (let step = 1; step < apps.length; step++) {
      const pair = [apps[step - 1], apps[step]];
      for (const [creator, other] of [pair, pair.toReversed()]) {
        const { id } = await creator.create();
        expect([(await other.spend(id)).ok, (await creator.spend(id)).reason]).toEqual([true, 'consumed']);
      }
    }
    // Skipping the step [former, next] leaves old apps unable to find new tokens.
    expect((await apps[0].check((await apps[2].create()).id)).reason).toBe('not_found');
  });

  test.each([Infinity, 1000])(
    'one actor under perActor(%d) spends from 20 apps at once, and is refunded in full',
    async (perActor) => {
      const apps = appsWith(clients.map(() => ({})));
      const { id } = await apps[0].tries(500).perActor(perActor);

      await times(apps.length, async (index) => {
        await apps[index].consumeOrFail(id, { by: 'ann' });
        await apps[index].consumeOrFail(id, { by: 'ann', amount: 2, spendKey: `order-${index}` });
      });
      expect(await apps[0].find(id)).toMatchObject({ used: 60, tries: 440 });

      expect([await apps[1].refund(id, { by: 'ann' }), await apps[2].refund(id, { by: 'ann' })]).toEqual([true, false]);
      expect(await apps[0].find(id)).toMatchObject({ used: 0, tries: 500 });
      expect(await all(apps[0].actors(id))).toEqual([]);
    },
  );
});
