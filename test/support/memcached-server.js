import { findProgram, freePort, startDaemon } from './processes.js';

/** A memcached of the test's own on a free loopback port. */
export async function startMemcached() {
  const port = await freePort();
  const user = process.getuid?.() === 0 ? ['-u', 'nobody'] : [];
  const args = ['-l', '127.0.0.1', '-p', String(port), '-U', '0', '-t', '1', '-vv', ...user];
  const daemon = await startDaemon(findProgram('memcached'), args, /server listening/);
  return { url: `127.0.0.1:${port}`, stop: () => daemon.kill() };
}
