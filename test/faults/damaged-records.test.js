import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { openApp } from '../support/load-app.js';
import { startWatchedRedis } from '../support/redis-topologies.js';

let [redis, tokens] = [];
beforeAll(async () => {
  redis = await startWatchedRedis();
  ({ tokens } = await openApp({ url: redis.url }));
});
beforeEach(() => redis.admin.flushall());
afterAll(() => tokens.close().then(redis.stop));

const keyOf = ({ id }) => `token-action:${id}`;
const rewrite = (change) => async (key) => redis.admin.set(key, change(await redis.admin.get(key)));
const withField = (index, text) => rewrite((record) => record.split('\t').with(index, text).join('\t'));
const replaceWith =
  (command, ...values) =>
  (key) =>
    redis.admin
      .multi()
      .del(key)
      [command](key, ...values)
      .exec();

const DAMAGES = {
  'is empty': rewrite(() => ''),
  'is binary junk': rewrite(() => Buffer.from([0xff, 0, 0xfe, 9, 9, 9])),
  "is another program's JSON": rewrite(() => '{"tries":3}'),
  'has a field too many': rewrite((record) => `${record}\tmore`),
  'has words for tries': withField(2, 'many'),
  'has negative tries': withField(2, '-2'),
  'has more tries than a number holds': withField(2, '9'.repeat(30)),
  'has NaN for an expiry': withField(3, 'NaN'),
  'has an expiry beyond any number': withField(3, '9'.repeat(400)),
  'has no retention': withField(6, ''),
  'has no time of creation': withField(8, ''),
  'has a broken subject': withField(9, '"ann'),
  'has a broken scope': withField(11, '[1,'),
  'has a broken payload': withField(12, '{"party":'),
  'is a list': replaceWith('rpush', 'item'),
  'is a hash of voters with no record': replaceWith('hset', '@ann', ''),
};

const UNREADABLE = { name: 'TokenStoreError', code: 'ERR_TOKEN_STORE_RECORD' };

test.for(Object.keys(DAMAGES))('a record that %s is an error for its token alone', async (damage) => {
  const invite = tokens.tries(3).for('ann').with({ party: 420 });
  const [left, damaged, right] = [await invite, await invite, await invite];
  await DAMAGES[damage](keyOf(damaged));

  await redis.admin.config('RESETSTAT');
  const spends = await Promise.allSettled([left, damaged, right].map(({ id }) => tokens.consume(id)));

  expect(spends).toMatchObject([{ value: { tries: 2 } }, { reason: UNREADABLE }, { value: { tries: 2 } }]);
  expect(await redis.info('cmdstat_evalsha')).toMatch(/^calls=1,/);
  await expect(tokens.check(damaged.id)).rejects.toMatchObject(UNREADABLE);
  await expect(tokens.consume(damaged.id, { by: 'bob' })).rejects.toMatchObject(UNREADABLE);
  expect(await tokens.list({ subject: 'ann' })).toHaveLength(2);
  await tokens.prune();
  await tokens.revokeAll({ subject: 'ann' });
  for (const { id } of [left, right]) expect(await tokens.check(id)).toMatchObject({ reason: 'revoked' });

  await tokens.destroy(damaged.id);
  expect(await tokens.check(damaged.id)).toEqual({ ok: false, reason: 'not_found' });
});

// There is no checksum: cut just before its payload, a record is that of a token which has none.
test('a record that is cut off is never granted, unless what is left is a whole record', async () => {
  const token = await tokens.tries(3).for('ann').with({ party: 420 });
  await tokens.consumeOrFail(token.id);
  const record = await redis.admin.get(keyOf(token));

  for (let length = 0; length < record.length; length++) {
    if (length === record.lastIndexOf('\t') + 1) continue;
    await redis.admin.set(keyOf(token), record.slice(0, length));
    await expect(tokens.consume(token.id), `${length} characters`).rejects.toMatchObject(UNREADABLE);
  }
});

test('a record in a newer format says to upgrade, is left as it is, and is not passed over by revokeAll', async () => {
  const token = await tokens.for('ann');
  await withField(0, '4')(keyOf(token));
  const record = await redis.admin.get(keyOf(token));

  await expect(tokens.consume(token.id)).rejects.toThrow(/format 4.*Upgrade/);
  await expect(tokens.revokeAll({ subject: 'ann' })).rejects.toMatchObject(UNREADABLE);
  expect(await redis.admin.get(keyOf(token))).toBe(record);
});

test('a damaged index is an error for its subject alone, and its tokens still work', async () => {
  const token = await tokens.for('ann');
  const [index] = await redis.admin.keys('*#index/*');
  await redis.admin.set(index, 'junk');

  const creations = await Promise.allSettled([tokens.for('ann').create(), tokens.for('bob').create()]);

  expect(creations).toMatchObject([{ reason: { outcome: 'not_applied' } }, { value: { subject: 'bob' } }]);
  await expect(tokens.revokeAll({ subject: 'ann' })).rejects.toMatchObject({ name: 'TokenStoreError' });
  expect(await tokens.list({ subject: 'bob' })).toHaveLength(1);
  expect(await tokens.revoke(token.id)).toBe(true);
});
