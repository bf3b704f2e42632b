import { expect, test } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { listen } from '../support/frameworks.js';
import { runGuide } from '../support/guides.js';
import { statusOf } from '../support/requests.js';

test('a key is created, used, listed, replaced with an overlap, and revoked', async () => {
  const { tokens, travel } = stoppedTokens();
  const { app, createKey, keysOf, replaceKey, revokeKey } = await runGuide('api-keys', { tokens });
  const server = await listen(app);
  const statusWith = (key) => statusOf(server('/reports', { headers: { 'x-api-key': key } }));

  const key = await createKey('team:7', 'nightly export', ['reports:read']);
  const powerless = await createKey('team:8', null, []);
  travel('1h');
  expect(await Promise.all([key, powerless, 'junk'].map(statusWith))).toEqual([200, 403, 401]);
  expect(await statusOf(server(`/reports?x-api-key=${key}`))).toBe(401);
  const [row] = await keysOf('team:7');
  expect(row).toMatchObject({ name: 'nightly export', lastUsedAt: new Date(tokens.now()) });
  expect(JSON.stringify(row)).not.toContain(key);

  expect([await replaceKey('team:8', row.handle), await revokeKey('team:8', row.handle)]).toEqual([null, false]);
  const successor = await replaceKey('team:7', row.handle);
  travel('23h');
  expect(await Promise.all([key, successor].map(statusWith))).toEqual([200, 200]);
  travel('1h');
  expect(await Promise.all([key, successor].map(statusWith))).toEqual([401, 200]);

  await revokeKey('team:7', (await keysOf('team:7'))[0].handle);
  expect([await statusWith(successor), await keysOf('team:7')]).toEqual([401, []]);
});
