import { randomBytes } from 'node:crypto';
import { chownSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { findProgram, freePort, run, startDaemon, temporaryFolder } from './processes.js';

/** Debian and Homebrew keep the server's programs off the PATH. */
function programFolders() {
  return ['/usr/lib/postgresql', '/opt/homebrew/opt', '/usr/local/opt']
    .filter((parent) => existsSync(parent))
    .flatMap((parent) => readdirSync(parent).map((name) => join(parent, name, 'bin')))
    .filter((folder) => folder.includes('postgresql'))
    .sort()
    .reverse();
}

const installed = (name) => findProgram(name, 'install Postgres 13 or later yourself', programFolders());

/** Postgres refuses to run as root. Gives the folder to another user then, and returns the options to spawn as them. */
export async function unprivileged(folder) {
  if (process.getuid?.() !== 0) return { cwd: folder };
  const [uid, gid] = await Promise.all(
    ['-u', '-g'].map(async (flag) => Number((await run('id', [flag, 'nobody'])).stdout)),
  );
  chownSync(folder, uid, gid);
  return { uid, gid, cwd: folder };
}

/**
 * A Postgres of the test's own on a free loopback port, and a standby of `primary` if that is given. `kill()` and
 * `start()` keep its port and its files.
 */
export async function startPostgres(settings = { fsync: 'off' }, program = installed, primary = undefined) {
  const [port, folder] = [await freePort(), temporaryFolder()];
  const options = await unprivileged(folder);
  const [maker, ...flags] = primary
    ? ['pg_basebackup', '-d', primary.url, '--write-recovery-conf', '--checkpoint=fast']
    : ['initdb', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale'];
  await run(program(maker), ['-D', folder, '--no-sync', ...flags], options);

  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings };
  const args = ['-D', folder, ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])];
  let daemon;

  const server = {
    port,
    folder,
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    get pid() {
      return daemon.pid;
    },
    async start() {
      daemon = await startDaemon(program('postgres'), args, /ready to accept (read.only )?connections/, options);
    },
    /** By default an immediate shutdown, which ends every backend and leaves recovery to the next start. */
    kill: (signal = 'SIGQUIT') => daemon.kill(signal),
    async stop() {
      await server.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}

export async function queryOnce(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  return client.query(text, values).finally(() => client.end());
}

/** The URL of the Postgres that shared-postgres.js starts for a run of Vitest, or `undefined` outside Vitest. */
async function sharedUrl() {
  if (!process.env.TEST_SHARED_POSTGRES) return undefined;
  const response = await fetch(process.env.TEST_SHARED_POSTGRES, { headers: { connection: 'close' } });
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

/**
 * An empty database on `TEST_POSTGRES_URL` or on the shared server. A test that stops the server, creates roles or
 * changes server settings needs `startPostgres()` instead.
 */
export async function anyPostgres() {
  const given = process.env.TEST_POSTGRES_URL || (await sharedUrl());
  if (!given) return startPostgres();
  const name = `token_action_test_${randomBytes(6).toString('hex')}`;
  await queryOnce(given, `CREATE DATABASE ${name}`);
  const url = Object.assign(new URL(given), { pathname: name }).href;
  return { url, stop: () => dropDatabase(given, name) };
}

/**
 * `pool.end()` resolves before the pool's connections have closed. If the drop terminated one of those connections, a pool
 * with no error listener would throw an uncaught error. So connections get a second to close before they are terminated.
 */
async function dropDatabase(url, name) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    const isInUse = async () =>
      (await client.query('SELECT FROM pg_stat_activity WHERE datname = $1', [name])).rowCount;
    for (let waited = 0; waited < 1000 && (await isInUse()); waited += 10) await sleep(10);
    await client.query(`DROP DATABASE ${name} WITH (FORCE)`);
  } finally {
    await client.end();
  }
}

/** A pool that outlives its server without ending the process. */
export const quietPool = (config) => new pg.Pool(config).on('error', () => {});
