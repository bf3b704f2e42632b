// A server in this process under load from wrk, with a fresh token for each request.

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { findProgram, run, temporaryFolder } from '../test/support/processes.js';
import { startRedis } from '../test/support/redis-server.js';
import { getdel } from './getdel.js';
import { compare, consuming, cpuOfRedis, race } from './measure.js';

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url));
/** For the requests that are under way when the last answer that counts comes in. */
const SPARE = 256;

/**
 * `serve(lookups, tokens)` starts a server, and gives its `port` and `close()`. It has a route `/<name>/:token` that
 * answers with what each lookup gives, and `/middleware/:token` behind `consumeToken`.
 */
export async function* httpRows(framework, serve, count) {
  const wrk = findProgram('wrk', 'install wrk, which makes the load');
  const [server, folder] = [await startRedis(), temporaryFolder()];
  const [client, pipelining] = [new Redis(server.url), new Redis(server.url, { enableAutoPipelining: true })];
  const tokens = createTokens({ store: redisStore(client) });
  const plain = { getdel: getdel(client), pipelined: getdel(pipelining), consume: consuming(tokens) };
  const consume = async (id) => (await tokens.consume(id))?.payload;
  const { port, close } = await serve({ getdel: plain.getdel.call, pipelined: plain.pipelined.call, consume }, tokens);

  const overHttp = ([name, { prepare }]) => ({
    async prepare() {
      const paths = (await prepare(count + SPARE)).map((id) => `/${name}/${id}`);
      writeFileSync(join(folder, 'paths'), paths.join('\n'));
    },
    async drive(_, connections) {
      const load = ['-t1', `-c${connections}`, '-d120s', '-s', SCRIPT, `http://127.0.0.1:${port}`];
      const { stdout } = await run(wrk, [...load, '--', join(folder, 'paths'), String(count)]);
      return JSON.parse(stdout.slice(stdout.indexOf('{"rate"')));
    },
  });
  const routes = Object.entries({ ...plain, middleware: plain.consume });
  const results = await race(Object.fromEntries(routes.map((route) => [route[0], overHttp(route)])), {
    count,
    inFlight: 64,
    before: () => client.flushall('SYNC'),
    serverCpu: () => cpuOfRedis(client),
  });

  for (const [work, ours] of [
    [`${framework} route with consume`, results.consume],
    [`${framework} consumeToken`, results.middleware],
  ]) {
    yield* compare(
      work,
      'GETDEL',
      ours,
      results.getdel,
      ours === results.consume ? ['p99', 'node', 'server'] : ['p99', 'node'],
    );
    yield* compare(work, 'GETDEL, auto-pipelined', ours, results.pipelined);
  }

  await close();
  client.disconnect();
  pipelining.disconnect();
  await server.stop();
  rmSync(folder, { recursive: true });
}
