// Several Redis servers that work together, all on loopback and all stopped by `stop()`.

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { eventually, findProgram, freePort, startDaemon, temporaryFolder } from './processes.js';
import { startRedis } from './redis-server.js';

const HOST = '127.0.0.1';
const SLOTS = 16384;

/** A server with a connection of the test's own, to set it up and to look inside. */
export async function startWatchedRedis(settings) {
  const server = await startRedis(settings);
  const admin = new Redis(server.url, { protocol: 2, retryStrategy: () => 20, maxRetriesPerRequest: null });
  admin.on('error', () => {});
  const info = async (name) => new RegExp(`^${name}:(.*?)\\r?$`, 'm').exec(await admin.info('everything'))?.[1];
  return {
    ...server,
    admin,
    info,
    /** How often it has answered with this error. */
    errors: async (code) => Number((await info(`errorstat_${code}`))?.replace('count=', '') ?? 0),
    /** It keeps its connections and answers nothing, until `thaw()`. */
    async freeze() {
      const pid = Number(await info('process_id'));
      process.kill(pid, 'SIGSTOP');
      return { thaw: () => process.kill(pid, 'SIGCONT') };
    },
    stop() {
      admin.disconnect();
      return server.stop();
    },
  };
}

/** Each node's epoch and slots, as this server believes them to be. */
async function viewOf({ admin }) {
  const lines = (await admin.cluster('NODES')).trim().split('\n').sort();
  const nodes = lines.map((line) => line.split(' ').filter((word) => !word.startsWith('[')));
  return JSON.stringify(nodes.map(([id, , , , , , epoch, , ...slots]) => [id, epoch, slots]));
}

const formed = ({ admin }) =>
  eventually(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'), 'the Cluster to form');

/** A Cluster of one node with every slot. It gives its address, so that a client looks up no name. */
export async function startLoneNode() {
  const settings = ['--cluster-enabled', 'yes', '--cluster-announce-ip', HOST];
  const server = await startWatchedRedis([...settings, '--cluster-port', String(await freePort())]);
  await server.admin.cluster('ADDSLOTS', ...Array(SLOTS).keys());
  await formed(server);
  return server;
}

/** `more()` gives further settings for each node. */
export async function startCluster(more = () => []) {
  // No node is ever declared dead, however long a test keeps it frozen.
  const settings = ['--cluster-enabled', 'yes', '--cluster-node-timeout', '600000'];
  const servers = [];
  for (let index = 0; index < 3; index++) {
    const bus = await freePort();
    const server = await startWatchedRedis([...settings, '--cluster-port', String(bus), ...(await more())]);
    const [first, next] = [index, index + 1].map((third) => Math.floor((SLOTS * third) / 3));
    await server.admin.cluster('ADDSLOTSRANGE', first, next - 1);
    await server.admin.cluster('SET-CONFIG-EPOCH', index + 1);
    for (const other of servers) await other.admin.cluster('MEET', HOST, server.port, bus);
    servers.push({ ...server, id: await server.admin.cluster('MYID') });
  }
  for (const server of servers) await formed(server);
  // A node that takes a slot while it is behind on the others' epochs can lose it again to the old owner's gossip.
  const agree = () =>
    eventually(async () => new Set(await Promise.all(servers.map(viewOf))).size === 1, 'the nodes to agree');
  await agree();
  const owners = Array.from({ length: SLOTS }, (_, slot) => servers[Math.floor(((slot + 1) * 3 - 1) / SLOTS)]);

  return {
    servers,
    nodes: servers.map(({ port }) => ({ host: HOST, port })),
    slotOf: (key) => servers[0].admin.cluster('KEYSLOT', key),

    /** Starts to move a slot to the next node, in the steps that `redis-cli --cluster reshard` takes. */
    async beginMove(slot) {
      const from = owners[slot];
      const to = servers[(servers.indexOf(from) + 1) % servers.length];
      await to.admin.cluster('SETSLOT', slot, 'IMPORTING', from.id);
      await from.admin.cluster('SETSLOT', slot, 'MIGRATING', to.id);
      return {
        async moveKeys() {
          const keys = await from.admin.cluster('GETKEYSINSLOT', slot, 100_000);
          if (keys.length > 0) await from.admin.call('MIGRATE', HOST, to.port, '', 0, 30_000, 'KEYS', ...keys);
          return keys.length;
        },
        async finish() {
          for (const { admin } of new Set([to, from, ...servers])) await admin.cluster('SETSLOT', slot, 'NODE', to.id);
          owners[slot] = to;
          await agree();
        },
      };
    },

    stop: () => Promise.all(servers.map((server) => server.stop())),
  };
}

/** A master and its replica, once the replica confirms writes. */
export async function startReplicated() {
  const settings = ['--repl-diskless-sync-delay', '0'];
  const master = await startWatchedRedis(settings);
  const replica = await startWatchedRedis([...settings, '--replicaof', HOST, String(master.port)]);
  await eventually(async () => {
    await master.admin.set('replicated', 'yes');
    return (await master.admin.wait(1, 100)) === 1;
  }, 'the replica to follow');
  return { master, replica, stop: () => Promise.all([master.stop(), replica.stop()]) };
}

/** The replica receives nothing more from its master, which goes on taking writes. */
export async function cutOffReplica({ master, replica }) {
  await replica.admin.config('SET', 'masterauth', 'wrong');
  await replica.admin.config('SET', 'masteruser', 'nobody');
  await master.admin.client('KILL', 'TYPE', 'replica');
}

/** A Sentinel that watches the master. `options` are those of an ioredis client that follows it. */
export async function startSentinel(master) {
  const [port, folder] = [await freePort(), temporaryFolder()];
  const file = join(folder, 'sentinel.conf');
  const settings = [
    `port ${port}`,
    `bind ${HOST}`,
    `dir ${folder}`,
    `sentinel monitor tokens ${HOST} ${master.port} 1`,
    'sentinel down-after-milliseconds tokens 3000',
    'sentinel failover-timeout tokens 10000',
  ];
  writeFileSync(file, `${settings.join('\n')}\n`);
  const daemon = await startDaemon(findProgram('redis-server'), [file, '--sentinel'], /\+slave slave/);
  return {
    options: { name: 'tokens', sentinels: [{ host: HOST, port }] },
    async stop() {
      await daemon.kill();
      rmSync(folder, { recursive: true });
    },
  };
}
