// A single server that enforces slots, reached by a plain client, as ElastiCache Serverless is.

import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { redisStore } from 'token-action/stores/redis';
import { testStore } from 'token-action/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { times } from '../support/observe.js';
import { startLoneNode } from '../support/redis-topologies.js';

let server;
let client;
beforeAll(async () => {
  server = await startLoneNode();
  client = new Redis(server.url);
});
afterAll(async () => {
  client?.disconnect();
  await server.stop();
});

describe('the conformance suite, each rule on a store that has yet to meet a CROSSSLOT', () =>
  testStore(() => redisStore(client), test));

test('a URL works with no option and no failed call', async () => {
  const tokens = createTokens({ store: server.url, until: '1h', timeout: '30s' });
  onTestFinished(() => tokens.close());
  const [made, pair] = await Promise.all([
    times(300, () => tokens.for('ann').about('party')),
    createAuth(tokens).issuePair('user:1'),
  ]);

  expect((await times(200, (index) => tokens.consume(made[index % 100].id))).filter(Boolean)).toHaveLength(100);
  expect(await tokens.revokeAll({ subject: 'ann' })).toBe(200);
  expect(await createAuth(tokens).authenticate(pair.accessToken)).not.toBeNull();
});
