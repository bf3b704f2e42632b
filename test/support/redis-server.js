import { rmSync } from 'node:fs';
import { findProgram, freePort, startDaemon, temporaryFolder } from './processes.js';

const ADVICE = 'install Redis 6.2 or later yourself';

/** A redis-server of the test's own on a free loopback port. `kill()` and `start()` keep its port and its files. */
export async function startRedis(settings = [], program = findProgram('redis-server', ADVICE)) {
  const [port, folder] = [await freePort(), temporaryFolder()];
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--dir', folder, '--save', '', ...settings];
  let daemon;

  const server = {
    port,
    folder,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      daemon = await startDaemon(program, args, /Ready to accept connections/);
    },
    kill: (signal) => daemon.kill(signal),
    async stop() {
      await daemon.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}

/** For tests that leave the server alone, and write only under prefixes of their own. */
export async function anyRedis() {
  const url = process.env.TEST_REDIS_URL;
  return url ? { url, async stop() {} } : startRedis();
}
