import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unprivileged } from './postgres-server.js';
import { findProgram, freePort, run, startDaemon, temporaryFolder } from './processes.js';

/** A MariaDB of the test's own on a free loopback port, with an empty database. */
export async function startMariadb() {
  const program = (name) => findProgram(name, 'install MariaDB yourself', ['/usr/sbin']);
  const [port, folder] = [await freePort(), temporaryFolder()];
  const options = await unprivileged(folder);
  const shared = ['--no-defaults', `--datadir=${join(folder, 'data')}`, '--innodb-log-file-size=8M'];
  await run(program('mariadb-install-db'), [...shared, '--auth-root-authentication-method=normal'], options);

  // The installer's own database, `test`, is latin1 whatever the server's character set.
  writeFileSync(join(folder, 'init.sql'), 'CREATE DATABASE app CHARACTER SET utf8mb4;\n');
  const args = [
    ...[...shared, `--port=${port}`, '--bind-address=127.0.0.1', `--socket=${join(folder, 'socket')}`],
    ...['--innodb-flush-log-at-trx-commit=0', `--init-file=${join(folder, 'init.sql')}`],
  ];
  const daemon = await startDaemon(program('mariadbd'), args, /ready for connections/, options);
  return {
    url: `mysql://root@127.0.0.1:${port}/app`,
    async stop() {
      await daemon.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
