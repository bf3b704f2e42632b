import { describe, expect, test } from 'vitest';
import { startFaultyProxy } from '../support/faulty-proxy.js';
import { forThisTest } from '../support/for-this-test.js';
import { startLoad } from '../support/load.js';
import { openApp } from '../support/load-app.js';
import { eventually } from '../support/processes.js';
import { cutOffReplica, startReplicated, startSentinel, startWatchedRedis } from '../support/redis-topologies.js';

const ONE_REPLICA = { replicas: 1, replicaTimeout: 20_000 };

describe.each(['ioredis', 'ioredis5'])('%s', (client) => {
  test('a Sentinel failover is followed with no restart, and with replicas it loses nothing acknowledged', async () => {
    const { master, replica } = await forThisTest(startReplicated());
    const { options } = await forThisTest(startSentinel(master));
    const storeOptions = { replicas: 1, replicaTimeout: 200 };
    const load = await startLoad({ client, options, storeOptions }, { direct: { client, options } });
    await load.progress();

    await cutOffReplica({ master, replica });
    const cutAt = load.calls().length;
    const isMadeSince = ({ kind, end }) => kind === 'create' && end !== 'not_applied' && end !== 'refused';
    const hasEnded = ({ ended }) => ended < Infinity;
    await eventually(() => load.calls().slice(cutAt).filter(hasEnded).some(isMadeSince), 'a write to the lone master');
    const [ahead, behind] = await Promise.all([master, replica].map(({ info }) => info('master_repl_offset')));
    await master.kill();
    await eventually(async () => (await replica.info('role')) === 'master', 'the failover', 120_000);
    await forThisTest(startWatchedRedis(['--replicaof', '127.0.0.1', String(replica.port)]));
    await load.progress();

    expect(Number(behind)).toBeLessThan(Number(ahead));
    // What the lone master took was never acknowledged, so it may be gone. A refusal that it gave vouches for nothing.
    expect(await load.finish()).toEqual([]);
  });

  test('without replicas, a failover to a replica that lags revives a spent token', async () => {
    const { master, replica } = await forThisTest(startReplicated());
    const [before, after] = await Promise.all(
      [master, replica].map(({ url }) => forThisTest(openApp({ client, url }))),
    );
    const { id } = await before.tokens.create();
    await eventually(() => after.tokens.find(id), 'the token to reach the replica');
    await cutOffReplica({ master, replica });

    expect(await before.tokens.consume(id)).not.toBeNull();
    await replica.admin.replicaof('NO', 'ONE');

    expect(await after.tokens.consume(id)).not.toBeNull();
  });

  test('with replicas, a spend that no replica confirms is not granted, and reads go on', async () => {
    const { master, replica } = await forThisTest(startReplicated());
    const open = (storeOptions) => forThisTest(openApp({ client, url: master.url, storeOptions }));
    const [patient, { tokens }] = [await open(ONE_REPLICA), await open({ replicas: 1, replicaTimeout: 50 })];
    const { id } = await patient.tokens.tries(2);
    expect(await replica.admin.exists(`token-action:${id}`)).toBe(1);
    await cutOffReplica({ master, replica });

    await expect(tokens.consume(id)).rejects.toMatchObject({
      outcome: 'unknown',
      message: expect.stringContaining('0 of 1 replicas confirmed'),
    });
    expect(await tokens.find(id)).toMatchObject({ tries: 1 });
  });

  test('every try is accounted for while replies to a change or to its WAIT are lost', async () => {
    const { master, replica } = await forThisTest(startReplicated());
    const proxy = await forThisTest(startFaultyProxy(master, { seed: client, rate: 0.005 }));
    const target = { client, url: proxy.url, storeOptions: ONE_REPLICA };
    const load = await startLoad(target, { direct: { client, url: master.url }, timeout: '2s' });

    await eventually(() => proxy.faults.droppedReplies >= 30, 'replies to be dropped', 120_000);
    await load.progress();

    expect(await load.finish()).toEqual([]);
    await eventually(async () => (await replica.admin.dbsize()) === (await master.admin.dbsize()), 'the replica');
  });

  test("a master that has become a replica refuses with READONLY, where the client's reconnectOnError sees it", async () => {
    const { master, replica } = await forThisTest(startReplicated());
    const seen = [];
    const reconnectOnError = ({ message }) => void seen.push(message);
    const writer = await forThisTest(openApp({ client, url: master.url, storeOptions: ONE_REPLICA }));
    const { tokens } = await forThisTest(openApp({ client, url: replica.url, options: { reconnectOnError } }));
    const { id } = await writer.tokens.create();

    await expect(tokens.consume(id)).rejects.toMatchObject({ outcome: 'not_applied' });
    expect(seen.at(-1)).toMatch(/^READONLY/);
  });
});

describe('a store that is opened from a URL', () => {
  test('follows a name that is pointed at the new master', async () => {
    const { master, replica } = await forThisTest(startReplicated());
    const name = await forThisTest(startFaultyProxy(master));
    const { tokens } = await forThisTest(openApp({ url: name.url }));
    const { id } = await tokens.tries(3);
    await eventually(() => replica.admin.exists(`token-action:${id}`), 'the token to reach the replica');

    await replica.admin.replicaof('NO', 'ONE');
    await master.admin.replicaof('127.0.0.1', replica.port);
    name.pointAt(replica);

    expect(await eventually(() => tokens.consume(id), 'a grant', 10_000)).toMatchObject({ tries: 2 });
    expect(await master.errors('READONLY')).toBeGreaterThan(0);
  });

  test('gives up a connection that has gone silent', async () => {
    const redis = await forThisTest(startWatchedRedis());
    const proxy = await forThisTest(startFaultyProxy(redis));
    const { tokens } = await forThisTest(openApp({ url: proxy.url }, '1s'));
    const { id } = await eventually(() => tokens.tries(3).create(), 'a token');

    proxy.silence();

    await expect(tokens.consume(id)).rejects.toMatchObject({ code: 'ERR_TOKEN_STORE_TIMEOUT', outcome: 'unknown' });
    expect(await eventually(() => tokens.find(id), 'a new connection')).toMatchObject({ tries: 3 });
  });
});
