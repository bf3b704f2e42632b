// A redis:// URL that leads to one node of a sharded Cluster, as hosted services hand out.

import { Redis } from 'ioredis';
import { redisStore } from 'token-action/stores/redis';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { makeCertificates } from '../support/certificates.js';
import { commandLine } from '../support/command-line.js';
import { forThisTest } from '../support/for-this-test.js';
import { errorOf, times } from '../support/observe.js';
import { eventually, freePort } from '../support/processes.js';
import { startCluster } from '../support/redis-topologies.js';
import { tokensOn } from '../support/sql-databases.js';

let cluster;
let url;
beforeAll(async () => {
  cluster = await startCluster();
  url = cluster.servers[0].url;
});
afterAll(() => cluster.stop());

const onEachNode = (ask) => Promise.all(cluster.servers.map(({ admin }) => ask(admin)));

async function userWith(name, ...rules) {
  await onEachNode((admin) => admin.acl('SETUSER', name, 'on', '>pw', '~*', '+@all', ...rules));
  return url.replace('//', `//${name}:pw@`);
}

test('a burst of first calls is exact, and none fails', async () => {
  const [issuer, tokens] = [tokensOn(url), tokensOn(url)];
  const made = await times(200, () => issuer.for('ann'));

  expect((await times(300, (index) => tokens.consume(made[index % 100].id))).filter(Boolean)).toHaveLength(100);
  expect(await tokens.revokeAll({ subject: 'ann' })).toBe(100);
});

test("every node gets the URL's user and options", async () => {
  const tokens = tokensOn(`${await userWith('modest', '-@dangerous', 'resetkeys', '~app:*')}?keyPrefix=app:`);
  for (let made = 0; made < 40; made++) await tokens.consumeOrFail((await tokens.create()).id);

  for (const keys of await onEachNode((admin) => admin.keys('app:token-action*'))) expect(keys).not.toEqual([]);
  for (const list of await onEachNode((admin) => admin.client('LIST'))) expect(list).toContain('user=modest');
});

test("over TLS, nodes that announce an IP address are checked by the URL's name", async () => {
  const files = await makeCertificates();
  onTestFinished(files.remove);
  const secure = await forThisTest(
    startCluster(async () => [
      ...['--tls-port', String(await freePort()), '--tls-cluster', 'yes', '--tls-auth-clients', 'no'],
      ...[
        '--tls-cert-file',
        files.server.cert,
        '--tls-key-file',
        files.server.key,
        '--tls-ca-cert-file',
        files.ca.cert,
      ],
    ]),
  );
  const [, port] = await secure.servers[0].admin.config('GET', 'tls-port');
  const tokens = tokensOn(`rediss://localhost:${port}?family=4&sslrootcert=${files.ca.cert}`);

  await times(40, async () => tokens.consumeOrFail((await tokens.create()).id));
});

test('calls work again after every node has restarted', async () => {
  const tokens = tokensOn(url);
  await times(40, () => tokens.create());

  for (const server of cluster.servers) await server.kill();
  for (const server of cluster.servers) await server.start();

  await eventually(() => times(40, () => tokens.create()), 'the Cluster to serve again');
});

test('diagnose sees every node, also before any call was redirected', async () => {
  const { admin } = cluster.servers[2];
  await admin.config('SET', 'maxmemory', '1gb', 'maxmemory-policy', 'allkeys-lru');
  onTestFinished(() => admin.config('SET', 'maxmemory', '0'));

  // The slot of {b} is on the first node.
  expect(await tokensOn(url, { prefix: '{b}' }).diagnose()).toContainEqual(expect.stringContaining('evicts keys'));
});

test('the command line works, and ends', async () => {
  const cli = commandLine({ TOKEN_ACTION_STORE: url });
  const tokens = cli.tokens();

  for (const { id } of await times(6, () => tokens.create())) {
    expect(await cli('consume', id)).toMatchObject({ code: 0 });
    expect(await tokens.find(id)).toBeNull();
  }
  expect(await cli('prune')).toMatchObject({ code: 0 });
});

test('a redirected call that cannot be followed is not applied, and says why', async () => {
  const client = new Redis(url);
  onTestFinished(() => client.disconnect());
  // The slot of {a} is on the last node.
  const failure = (store) => errorOf(() => tokensOn(store, { prefix: '{a}', timeout: '2s' }).create());

  expect(await failure(redisStore(client))).toMatchObject({
    outcome: 'not_applied',
    message: expect.stringMatching(/MOVED.*Cluster client/),
  });
  expect(await failure(await userWith('blind', '-cluster'))).toMatchObject({
    outcome: 'not_applied',
    message: expect.stringMatching(/NOPERM.*cluster/),
  });
});
