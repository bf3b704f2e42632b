// A shop is one connection that sells the tries of a token:
//
//   create(tries)           resolves to the id of a new token
//   spend(id, order)        a named spend
//   holdAndSpend(id, order) a hold, and then its confirmation
//
// The last two resolve to the payload, or to a falsy value for a refusal.

import { createTokens } from 'token-action';
import { redisStore } from 'token-action/stores/redis';
import { newKey } from './getdel.js';
import { HOUR, PAYLOAD } from './measure.js';

/** The ways to buy, with their names in the report. */
export const WAYS = { spend: 'named spends', holdAndSpend: 'hold, then spend,' };

export function ourShop(client, options) {
  const tokens = createTokens({ store: redisStore(client), ...options });
  const spend = async (id, spendKey) => (await tokens.consume(id, { spendKey }))?.payload;
  return {
    create: async (tries) => (await tokens.until('1h').tries(tries).with(PAYLOAD)).id,
    spend,
    holdAndSpend: async (id, spendKey) => (await tokens.hold(id, { spendKey, until: '15m' })).ok && spend(id, spendKey),
  };
}

// In each script KEYS are the token's hash and its sorted set of holds, and ARGV are the order and the current time.
// A script returns the payload when it grants, and nil when it refuses.
const READ = `local tries, expires, payload, spent =
    unpack(redis.call('HMGET', KEYS[1], 'tries', 'expires', 'payload', ARGV[1]))
  local now = tonumber(ARGV[2])
  if not tries or spent or tonumber(expires) <= now then return end`;
const TAKE = `redis.call('HSET', KEYS[1], 'tries', tries - 1, ARGV[1], ARGV[2])
  return payload`;

const SCRIPTS = {
  spend: `${READ}
    if tonumber(tries) < 1 then return end
    ${TAKE}`,
  hold: `${READ}
    if redis.call('ZCOUNT', KEYS[2], '(' .. ARGV[2], '+inf') >= tonumber(tries) then return end
    redis.call('ZADD', KEYS[2], now + 900000, ARGV[1])
    return payload`,
  confirm: `${READ}
    if tonumber(redis.call('ZSCORE', KEYS[2], ARGV[1]) or 0) <= now then return end
    redis.call('ZREM', KEYS[2], ARGV[1])
    ${TAKE}`,
};

/**
 * What an app would write by hand: one Lua script for each operation, called once for each operation. The scripts are as
 * short as exactness allows. They have no actors, amounts, notes, refunds, reasons or deadlines.
 */
export function handWrittenShop(client) {
  for (const [name, lua] of Object.entries(SCRIPTS)) client.defineCommand(name, { numberOfKeys: 2, lua });
  const run = async (name, key, order) => JSON.parse(await client[name](key, `${key}:holds`, order, Date.now()));
  return {
    async create(tries, key = newKey()) {
      await client.hset(key, { tries, expires: Date.now() + HOUR, payload: JSON.stringify(PAYLOAD) });
      return key;
    },
    spend: (key, order) => run('spend', key, order),
    holdAndSpend: async (key, order) => (await run('hold', key, order)) && run('confirm', key, order),
  };
}
