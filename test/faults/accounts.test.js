// Named spends and holds on the stores that decide in the app and then write if nothing has changed.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { createTokens } from 'token-action';
import { Call } from 'token-action/stores';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { startFaultyProxy } from '../support/faulty-proxy.js';
import { forThisTest } from '../support/for-this-test.js';
import { startLoad } from '../support/load.js';
import { openApp } from '../support/load-app.js';
import { lossyProxy } from '../support/lossy-proxy.js';
import { startPostgres } from '../support/postgres-server.js';
import { eventually, runNode, temporaryFolder } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

function sqliteFile() {
  const folder = temporaryFolder();
  return { url: `sqlite:${join(folder, 'tokens.db')}`, stop: () => rmSync(folder, { recursive: true }) };
}

describe.each([
  ['Redis', startRedis],
  ['Postgres', startPostgres],
  ['SQLite', sqliteFile],
])('on %s', (name, start) => {
  test('every try is accounted for while processes are killed, replies are lost and clocks disagree', async () => {
    const server = await forThisTest(start());
    const proxy =
      server.port && (await forThisTest(startFaultyProxy(server, { seed: name, rate: 0.01, silence: 1200 })));
    const options = { direct: { url: server.url }, timeout: '1s', skew: 400 };
    const load = await startLoad({ url: (proxy ?? server).url }, options);

    for (let round = 0; round < 3; round++) {
      await load.progress(40);
      await load.killWorker();
    }
    const hasSuffered = () =>
      load.count('pay') >= 40 && load.count('pay', 'unknown') + load.count('hold', 'unknown') > 0;
    await eventually(hasSuffered, 'orders with unknown outcomes', 120_000);

    expect(await load.finish()).toEqual([]);
  });

  test('four processes that never pause on one token all get on', async () => {
    const { url } = await forThisTest(start());
    const tokens = await forThisTest(createTokens({ store: url, until: '1h' }));
    await tokens.as('hot').tries(Infinity);
    await tokens.as('unfinished').tries(4);
    // Each goes on until all have had their share, so the last of them gets it against the full load.
    const source = (callers) => `
      import { randomUUID } from 'node:crypto';
      import { setImmediate as tick } from 'node:timers/promises';
      import { createTokens } from 'token-action';
      const tokens = createTokens({ store: ${JSON.stringify(url)}, timeout: '30s' });
      let granted = 0;
      await Promise.all(Array.from({ length: ${callers} }, async () => {
        while (await tokens.find('unfinished')) {
          await tokens.consumeOrFail('hot', { spendKey: randomUUID() });
          if (++granted === 100) await tokens.consumeOrFail('unfinished');
          await tick();
        }
      }));
      await tokens.close();
      console.log(String(granted));`;

    const ended = await Promise.all([1, 8, 8, 32].map((callers) => runNode(source(callers), { timeout: 120_000 })));

    const keys = new Set();
    for await (const { spendKey } of tokens.spends('hot')) keys.add(spendKey);
    expect(keys.size).toBe(ended.reduce((sum, { stdout }) => sum + Number(stdout), 0));
  });

  test('50 clients with one call each, on one token, are all answered after a few attempts', async () => {
    const { url } = await forThisTest(start());
    const clients = [];
    while (clients.length < 50) {
      clients.push(await forThisTest(createTokens({ store: url, until: '1h', timeout: '30s' })));
      await clients.at(-1).find('nothing');
    }
    const { id } = await clients[0].tries(100);
    const marks = vi.spyOn(Call.prototype, 'markNotApplied');
    onTestFinished(() => marks.mockRestore());

    const spent = await Promise.all(clients.map((tokens, order) => tokens.consumeOrFail(id, { spendKey: `${order}` })));

    expect(new Set(spent.map(({ tries }) => tries))).toEqual(new Set(clients.map((_, order) => 50 + order)));
    // Only the write that gives the token its terms conflicts with the others, so each client retries at most once.
    const conflicts = new Set(marks.mock.calls.map(([cause]) => cause).filter((cause) => /kept changing/.test(cause)));
    expect(conflicts.size).toBeLessThan(clients.length);
  });
});

describe.each(['ioredis', 'ioredis5'])('when %s sends a write again whose reply was lost', (client) => {
  async function setUp() {
    const redis = await forThisTest(startRedis());
    const proxy = await forThisTest(lossyProxy(redis.port));
    const direct = await forThisTest(openApp({ url: redis.url }));
    const { store } = await forThisTest(
      openApp({ client, url: `redis://127.0.0.1:${proxy.port}`, options: { retryStrategy: () => 300 } }),
    );
    const tokens = createTokens({ store, until: '1h', timeout: '30s' });
    // Redis has to know the scripts, or the reply that is lost would be NOSCRIPT.
    await tokens.consumeOrFail((await tokens.create()).id, { spendKey: 'first' });

    /** Loses the reply to the work's write, and starts `meanwhile` while the client reconnects. */
    async function losingWrite(work, meanwhile, request = /"(put|removed)":\["#order-1"/) {
      const before = proxy.lost();
      proxy.loseNextReply(request);
      const [result] = await Promise.all([work(), eventually(() => proxy.lost() > before, 'a loss').then(meanwhile)]);
      return result;
    }
    return { tokens, other: direct.tokens, losingWrite };
  }

  test('a hold, its confirmation and a partial refund each take effect once, and say so', async () => {
    const { tokens, other, losingWrite } = await setUp();
    const { id } = await tokens.tries(10);
    const order = { spendKey: 'order-1', amount: 3 };
    const rival = (spendKey) => () => other.consumeOrFail(id, { spendKey });

    expect((await losingWrite(() => tokens.hold(id, { ...order, until: '5m' }), rival('a'))).ok).toBe(true);
    await losingWrite(() => tokens.consumeOrFail(id, order), rival('b'));
    expect(await losingWrite(() => tokens.refund(id, { ...order, amount: 1 }), rival('c'))).toBe(true);

    expect(await tokens.find(id)).toMatchObject({ tries: 5, held: 0 });
  });

  test('a plain refund says that it was made, though the token is used up and revoked before the resend', async () => {
    const { tokens, other, losingWrite } = await setUp();
    const { id } = await tokens.tries(3);
    await (await tokens.consumeOrFail(id)).refund();
    const spent = await tokens.consumeOrFail(id);

    const refunded = await losingWrite(
      () => spent.refund(),
      () => other.consumeOrFail(id, 3).then(() => other.revoke(id)),
      /evalsha/i,
    );

    expect([refunded, (await tokens.check(id)).token.tries]).toEqual([true, 0]);
  });
});
