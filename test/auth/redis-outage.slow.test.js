// A real Redis is cut off at each script call of a rotation in turn, for longer than the grace.

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Redis } from 'ioredis';
import { TokenStoreError } from 'token-action';
import { createAuth } from 'token-action/auth';
import { redisStore } from 'token-action/stores/redis';
import { expect, onTestFinished, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { startRedis } from '../support/redis-server.js';
import { authOn } from './set-up.js';

/** Passes on the first `limit` messages, requests and replies alike, and then cuts the connection. */
async function cuttingProxy(port) {
  const proxy = { limit: Infinity };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port, host: '127.0.0.1', noDelay: true });
    const cut = () => client.destroy() && upstream.destroy();
    client.on('data', (chunk) => (proxy.limit-- > 0 ? upstream.write(chunk) : cut()));
    upstream.on('data', (chunk) => (proxy.limit-- > 0 ? client.write(chunk) : cut()));
    for (const socket of [client, upstream]) socket.on('error', cut).on('close', cut);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(proxy, { port: server.address().port });
}

async function clientOf(port) {
  const client = new Redis(port, '127.0.0.1', { retryStrategy: () => null }).on('error', () => {});
  onTestFinished(() => client.disconnect());
  await once(client, 'ready');
  return client;
}

test.each([
  ['forgiving', 'pair'],
  ['strict', 'reused'],
])("%s: a retry after 12 s gets a pair, and if only the last write's reply was lost: %s", async (rotation, last) => {
  const { port } = await forThisTest(startRedis());
  const proxy = await cuttingProxy(port);
  const { tokens, auth, travel, refusal } = authOn(redisStore(await clientOf(port)), { rotation }, { timeout: '2s' });

  const results = [];
  for (let limit = 0; ; limit++) {
    const { refreshToken: first } = await auth.issuePair('user:1');
    travel('10m');
    const { refreshToken } = await auth.rotate(first);
    travel('10m');
    proxy.limit = Infinity;
    const cutOff = createAuth(tokens.store(redisStore(await clientOf(proxy.port))), { rotation });
    proxy.limit = limit;
    if (!((await cutOff.rotate(refreshToken).catch((error) => error)) instanceof TokenStoreError)) break;
    travel('12s');
    results.push((await refusal(refreshToken)) ?? 'pair');
  }

  expect(results.length).toBeGreaterThan(10);
  expect([new Set(results.slice(0, -1)), results.at(-1)]).toEqual([new Set(['pair']), last]);
});
