// A shutdown while Redis is slow. CLIENT PAUSE makes it hold every command back.

import { createTokens } from 'token-action';
import { expect, test } from 'vitest';
import { forThisTest } from '../support/for-this-test.js';
import { times } from '../support/observe.js';
import { eventually } from '../support/processes.js';
import { startWatchedRedis } from '../support/redis-topologies.js';

const LONG = { timeout: '2m' };

async function setUp() {
  const { url, admin, info } = await forThisTest(startWatchedRedis());
  const open = () => createTokens({ store: url, until: '1h', timeout: '2m' });
  const [tokens, witness] = [open(), await forThisTest(open())];
  const { id } = await tokens.tries(50);
  await witness.find(id);
  const clients = async () => Number(await info('connected_clients'));
  const withApp = await clients();
  return {
    tokens,
    id,
    left: async () => (await witness.find(id)).tries,
    pause: (ms = 700) => admin.client('PAUSE', ms, 'WRITE'),
    resume: () => admin.client('UNPAUSE'),
    disconnected: () => eventually(async () => (await clients()) < withApp, 'the connection to close'),
  };
}

test.for([
  ['plain', () => ({})],
  ['named', (order) => ({ spendKey: `order-${order}` })],
])('20 %s spends that are under way at shutdown are all granted', async ([, optionsOf]) => {
  const { tokens, id, left, pause, disconnected } = await setUp();
  await pause();

  const [spent] = await Promise.all([times(20, (order) => tokens.consume(id, optionsOf(order))), tokens.close(LONG)]);

  expect([spent.filter(Boolean).length, await left()]).toEqual([20, 30]);
  await disconnected();
});

test('close() waits for the actions of use(), and for the refunds of those that fail', async () => {
  const { tokens, id, left, pause } = await setUp();
  let ended = 0;
  const action = (order) => async () => {
    await pause(100);
    await tokens.find(id);
    ended++;
    if (order % 2) throw new Error('failed');
  };
  await pause();

  for (let order = 0; order < 10; order++) tokens.use(id, action(order), { spendKey: `${order}` }).catch(() => {});
  await tokens.close(LONG);

  expect([ended, await left()]).toEqual([10, 45]);
});

test('close() inside an action returns, and the connection lasts for its refund', async () => {
  const { tokens, id, left, pause, disconnected } = await setUp();
  const closeAndFail = async () => {
    await pause();
    // Were it to wait for its own action, the test would run out of time.
    await tokens.close({ timeout: '1h' });
    throw new Error('failed');
  };

  await Promise.all([1, 2].map(() => expect(tokens.use(id, closeAndFail)).rejects.toThrow('failed')));

  await disconnected();
  expect(await left()).toBe(50);
});

test('close() gives up on a Redis that never answers, and the call is told that its outcome is unknown', async () => {
  const { tokens, id, pause, resume } = await setUp();
  await pause(3_600_000);
  const spending = tokens.consume(id).catch((error) => error);

  await tokens.close({ timeout: '1s' });

  expect(await spending).toMatchObject({ name: 'TokenStoreError', outcome: 'unknown' });
  await resume();
});
