// A server in this process under load from wrk, with a fresh token for each request.

import { rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { findProgram, run, temporaryFolder } from '../test/support/processes.js';
import { startRedis } from '../test/support/redis-server.js';
import { leastSpend } from './floors.js';
import { getdel } from './getdel.js';
import { compare, compareWithFloor, consuming, cpuOfRedis, race } from './measure.js';

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url));
/** For the requests that are under way when the last answer that counts comes in. */
const SPARE = 256;

/** A contestant that posts each of another's ids to `/<route>/<id>`. */
export function underLoad(port, route, { prepare }) {
  const wrk = findProgram('wrk', 'install wrk, which makes the load');
  return {
    prepare: async (count) => (await prepare(count + SPARE)).map((id) => `/${route}/${id}`),
    async drive(paths, connections) {
      const file = join(temporaryFolder(), 'paths');
      writeFileSync(file, paths.join('\n'));
      const load = ['-t1', `-c${connections}`, '-d120s', '-s', SCRIPT, `http://127.0.0.1:${port}`];
      const { stdout } = await run(wrk, [...load, '--', file, String(paths.length - SPARE)]);
      rmSync(dirname(file), { recursive: true });
      return JSON.parse(stdout.slice(stdout.indexOf('{"rate"')));
    },
  };
}

/**
 * `serve(lookups, tokens)` starts a server, and gives its `port` and `close()`. It has a route `/<name>/:token` that
 * answers with what each lookup gives, and `/middleware/:token` behind `consumeToken`. With `hasFloors` it also has
 * `/hooked/:token`, which looks up `least` in the least that middleware must do.
 */
export async function* httpRows(framework, serve, count, hasFloors = false) {
  const server = await startRedis();
  const [client, pipelining] = [new Redis(server.url), new Redis(server.url, { enableAutoPipelining: true })];
  const tokens = createTokens({ store: redisStore(client) });
  const least = await leastSpend(client, 12);
  const plain = { getdel: getdel(client), pipelined: getdel(pipelining), consume: consuming(tokens) };
  const consume = async (id) => (await tokens.consume(id))?.payload;
  const lookups = { getdel: plain.getdel.call, pipelined: plain.pipelined.call, consume, least: least.call };
  const { port, close } = await serve(lookups, tokens);

  const routes = Object.entries({ ...plain, middleware: plain.consume, ...(hasFloors && { least, hooked: least }) });
  const results = await race(Object.fromEntries(routes.map(([name, ids]) => [name, underLoad(port, name, ids)])), {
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

  if (hasFloors) {
    yield* compareWithFloor(
      `${framework} route with consume`,
      'GETDEL',
      results.consume,
      results.getdel,
      results.least,
    );
    yield* compareWithFloor(`${framework} consumeToken`, 'GETDEL', results.middleware, results.getdel, results.hooked);
  }

  await close();
  client.disconnect();
  pipelining.disconnect();
  await server.stop();
}
