// What OpenTelemetry's real ioredis instrumentation records of this library's calls.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';
import { anyRedis } from '../support/redis-server.js';
import { installStack } from '../support/stacks.js';

let app;
let redis;
beforeAll(async () => {
  [app, redis] = await Promise.all([installStack('test/stacks/tracing'), anyRedis()]);
});
afterAll(() => Promise.all([app?.remove(), redis?.stop()]));

const traceUsers = async (setting) =>
  JSON.parse((await app.exec('node', ['trace-users.js', redis.url, setting])).stdout);

test("by default, one user's trace contains the live ids and the payloads of other users", async () => {
  const users = await traceUsers('default');

  const leaks = (secretOf) =>
    users.some((user) => users.some((other) => other !== user && JSON.stringify(user.spans).includes(secretOf(other))));

  expect([leaks(({ id }) => id), leaks(({ name }) => `${name}-payload`)]).toEqual([true, true]);
});

test("with dbStatementSerializer, Redis spans remain and contain only the command's name", async () => {
  const users = await traceUsers('private');
  const spans = users.flatMap((user) => user.spans);
  const statements = spans.flatMap(({ attributes }) => attributes['db.query.text'] ?? []);

  expect(statements.length).toBeGreaterThan(0);
  expect(statements.filter((statement) => !/^\w+$/.test(statement))).toEqual([]);
  expect(JSON.stringify(spans)).not.toMatch(new RegExp(['user\\d', ...users.map(({ id }) => id)].join('|')));
});

test('the setting in the manual is the setting that is tested', () => {
  const read = (path) => readFileSync(join(ROOT, path), 'utf8');
  const [setting] = /new IORedisInstrumentation\(\{.*\}\)/.exec(read('docs/guides/operating.md'));

  expect(read('test/stacks/tracing/trace-users.js')).toContain(setting);
});
