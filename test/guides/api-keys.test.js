import { memoryStore } from 'token-action/stores/memory';
import { expect, test } from 'vitest';
import { intercepted } from '../auth/set-up.js';
import { stoppedTokens } from '../support/clock.js';
import { listen } from '../support/frameworks.js';
import { runGuide } from '../support/guides.js';
import { statusOf } from '../support/requests.js';

const start = (tokens) => runGuide('logins-and-api-keys', { tokens, APP_ORIGIN: 'https://app.example.com' });

test('a key is created, used, listed, replaced with an overlap, and revoked', async () => {
  const { tokens, travel } = stoppedTokens();
  const { app, createKey, keysOf, replaceKey, revokeKey } = await start(tokens);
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

/** The guide's functions, and a key that expires in 90 days. */
async function withExpiringKey(store = 'memory') {
  const { tokens, travel } = stoppedTokens({ store });
  const guide = await start(tokens);
  const expiresAt = new Date(tokens.now() + 90 * 86_400_000);
  await guide.createKey('team:7', 'export', ['reports:read'], expiresAt);
  const [{ handle }] = await guide.keysOf('team:7');
  return { travel, expiresAt, replace: () => guide.replaceKey('team:7', handle), keys: () => guide.keysOf('team:7') };
}

test('a key that is replaced twice, at once or later, has one successor, which keeps its expiry', async () => {
  const { travel, expiresAt, replace, keys } = await withExpiringKey();

  const atOnce = await Promise.all([replace(), replace()]);
  travel('23h 59m');
  const later = await replace();
  travel('1m');

  expect([atOnce.filter(Boolean).length, later]).toEqual([1, null]);
  expect(await keys()).toMatchObject([{ name: 'export', abilities: ['reports:read'], expiresAt }]);
});

test('a replacement that an outage cut short can be repeated, and keeps the expiry', async () => {
  const outages = [];
  const loseReply = async (proceed, _, name) => {
    const reply = await proceed();
    return name === 'update' && outages.length > 0 ? Promise.reject(outages.pop()) : reply;
  };
  const { travel, expiresAt, replace, keys } = await withExpiringKey(intercepted(memoryStore(), loseReply));
  outages.push(new Error('down'));

  await expect(replace()).rejects.toThrow('down');
  await replace();
  travel('24h');

  expect(await keys()).toMatchObject([{ expiresAt }]);
});
