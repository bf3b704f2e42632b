// With `replicas`, the answer `repeated` tells the app that its order has the try, so a replica must confirm it.

import { describe, expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { openApp } from '../support/load-app.js';
import { errorOf } from '../support/observe.js';
import { eventually } from '../support/processes.js';
import { cutOffReplica, startReplicated } from '../support/redis-topologies.js';

const ORDER = { spendKey: 'order-1' };

describe.each(['the same connection', 'another connection'])('a retry on %s', (where) => {
  /** A token whose only try was spent on the master with an unknown outcome, while the replica was cut off. */
  async function spendUnconfirmed() {
    const servers = await forThisTest(startReplicated());
    const open = async (replicaTimeout) => {
      const target = { client: 'ioredis', url: servers.master.url, storeOptions: { replicas: 1, replicaTimeout } };
      return (await forThisTest(openApp(target, '2s'))).tokens;
    };
    const { id } = await (await open(1500)).create();
    const first = await open(100);
    await cutOffReplica(servers);
    await expect(first.consumeOrFail(id, ORDER)).rejects.toMatchObject({ outcome: 'unknown' });
    return { ...servers, id, tokens: where === 'the same connection' ? first : await open(100) };
  }

  test.each([
    ['spend', (tokens, id) => tokens.consumeOrFail(id, ORDER)],
    ['hold', (tokens, id) => tokens.hold(id, { ...ORDER, until: '15m' })],
  ])('is not told `repeated` by a %s while no replica has the first spend', async (_, retry) => {
    const { tokens, id } = await spendUnconfirmed();

    await expect(retry(tokens, id)).rejects.toMatchObject({ name: 'TokenStoreError', outcome: 'unknown' });
  });

  test('is told `repeated` once the replica has caught up, and the promoted replica grants no other order', async () => {
    const { tokens, id, replica } = await spendUnconfirmed();

    await replica.admin.config('SET', 'masterauth', '', 'masteruser', '');
    const isRepeated = async () => (await errorOf(() => tokens.consumeOrFail(id, ORDER))).reason === 'repeated';
    await eventually(isRepeated, 'the retry to be confirmed');
    await replica.admin.replicaof('NO', 'ONE');

    const promoted = await forThisTest(openApp({ client: 'ioredis', url: replica.url }, '2s'));
    await expect(promoted.tokens.consumeOrFail(id, { spendKey: 'order-2' })).rejects.toMatchObject({
      reason: 'consumed',
    });
  });
});
