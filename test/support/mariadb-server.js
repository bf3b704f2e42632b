import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unprivileged } from './postgres-server.js';
import { findProgram, freePort, run, startDaemon, temporaryFolder } from './processes.js';

/** A test does not need each commit to wait for the disk. */
const FAST = ['--innodb-flush-log-at-trx-commit=0'];

/** `initialize` is the program that makes the data folder, followed by its arguments. */
async function start(server, [initializer, ...initializing], settings) {
  const [port, folder] = [await freePort(), temporaryFolder()];
  const options = await unprivileged(folder);
  const shared = ['--no-defaults', `--datadir=${join(folder, 'data')}`];
  await run(initializer, [...shared, ...initializing], options);

  // The installer's own database, `test`, is latin1 whatever the server's character set.
  writeFileSync(join(folder, 'init.sql'), 'CREATE DATABASE IF NOT EXISTS app CHARACTER SET utf8mb4;\n');
  const args = [
    ...[...shared, `--port=${port}`, '--bind-address=127.0.0.1', `--socket=${join(folder, 'socket')}`],
    ...[`--init-file=${join(folder, 'init.sql')}`, '--max-connections=500', ...settings],
  ];
  const launch = () => startDaemon(server, args, /ready for connections/, options);
  let daemon = await launch();
  return {
    port,
    url: `mysql://root@127.0.0.1:${port}/app`,
    kill: () => daemon.kill(),
    async start() {
      daemon = await launch();
    },
    async stop() {
      await daemon.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** A MariaDB of the test's own on a free loopback port, with an empty database. `kill()` and `start()` keep its files. */
export function startMariadb(settings = FAST) {
  const program = (name) => findProgram(name, 'install MariaDB yourself', ['/usr/sbin']);
  const small = '--innodb-log-file-size=8M';
  const initialize = [program('mariadb-install-db'), small, '--auth-root-authentication-method=normal'];
  return start(program('mariadbd'), initialize, [small, ...settings]);
}

/** The same for the MySQL whose `mysqld` is given. */
export const startMysql = (mysqld, settings = FAST) =>
  start(mysqld, [mysqld, '--initialize-insecure'], ['--mysqlx=OFF', '--sync-binlog=0', ...settings]);

/** MariaDB, or the MySQL that `TEST_MYSQLD` points to. */
export const startEither = (settings) =>
  process.env.TEST_MYSQLD ? startMysql(process.env.TEST_MYSQLD, settings) : startMariadb(settings);
