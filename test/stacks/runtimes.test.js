import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { anyPostgres } from '../support/postgres-server.js';
import { anyRedis } from '../support/redis-server.js';
import { installStack } from '../support/stacks.js';

let app;
let postgres;
let redis;
beforeAll(async () => {
  [app, postgres, redis] = await Promise.all([installStack('test/stacks/runtimes'), anyPostgres(), anyRedis()]);
});
afterAll(() => Promise.all([app?.remove(), postgres?.stop(), redis?.stop()]));

describe.each([
  ['bun', ['--no-install']],
  ['deno', ['run', '--allow-all']],
])('%s', (runtime, flags) => {
  test.each(['memory', 'redis', 'postgres', 'sqlite'])(
    'admits three of six, refunds, and guards on %s',
    async (name) => {
      const store = { memory: 'memory', redis: redis.url, postgres: postgres.url, sqlite: `sqlite:${runtime}.db` }[
        name
      ];
      const program = join(app.folder, 'node_modules/.bin', runtime);
      const { stdout } = await app.exec(program, [...flags, 'smoke.js', store], {
        DENO_DIR: join(app.folder, '.deno'),
      });

      expect(JSON.parse(stdout)).toEqual({
        failure: 422,
        guests: [200, 200, 200, 404, 404, 404],
        me: 'user:1',
        stranger: 401,
      });
    },
  );
});
