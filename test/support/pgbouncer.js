import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unprivileged } from './postgres-server.js';
import { findProgram, freePort, startDaemon, temporaryFolder } from './processes.js';

/** A PgBouncer in transaction mode on a free loopback port, in front of a server of `startPostgres()`. */
export async function startPgbouncer(server, settings = {}) {
  const program = findProgram('pgbouncer', 'install PgBouncer yourself', ['/usr/sbin']);
  const [port, folder] = [await freePort(), temporaryFolder()];
  const all = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_type: 'any',
    pool_mode: 'transaction',
    default_pool_size: 4,
    // Each transaction gets another server connection, wiped clean, so that any reliance on a session shows.
    server_round_robin: 1,
    server_reset_query_always: 1,
    ...settings,
  };
  const config = join(folder, 'pgbouncer.ini');
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
  const database = `postgres = host=127.0.0.1 port=${server.port} user=postgres`;
  writeFileSync(config, ['[databases]', database, '[pgbouncer]', ...lines, ''].join('\n'), { mode: 0o644 });
  const daemon = await startDaemon(program, [config], /process up/, await unprivileged(folder));

  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    async stop() {
      await daemon.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
