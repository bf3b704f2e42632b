// The least that code with our guarantees must do on Redis, written by hand for one case each. None has options, events,
// reasons, a token object, or any care for a client that is away. Each has a deadline, after which a resend does nothing.

import { newKey } from './getdel.js';
import { HOUR, isPayload, many, PAYLOAD } from './measure.js';

/** As the `size` of calls that come one at a time, which are sent at once. */
export const ALONE = 0;

/** Gives a function that makes one call. Up to `size` of those in one turn share a script, and those with a name, one key. */
async function scripted(client, source, size) {
  const nodes = client.isCluster ? client.nodes('master') : [client];
  const [sha] = await Promise.all(nodes.map((node) => node.script('LOAD', source)));
  let [waiting, turn] = [[], 0];

  function send(calls) {
    const armed = Buffer.from('1');
    const deadline = setTimeout(() => {
      armed.fill('0');
      for (const { reject } of calls) reject(new Error('Too late.'));
    }, 30_000);
    const names = calls[0].name === undefined ? [] : calls.map(({ name }) => name);
    const keys = names.length > 0 ? [calls[0].key] : calls.map(({ key }) => key);
    client.evalsha(sha, keys.length, ...keys, armed, Date.now(), `receipt-${++turn}`, ...names).then((payloads) => {
      clearTimeout(deadline);
      for (const [index, { resolve }] of calls.entries()) resolve(JSON.parse(payloads[index]));
    });
  }

  function flush() {
    const calls = waiting;
    waiting = [];
    for (const { stream } of nodes) stream.cork();
    while (calls.length > 0) send(calls.splice(0, size));
    for (const { stream } of nodes) stream.uncork();
  }

  if (size === ALONE) return (key) => new Promise((resolve, reject) => send([{ key, resolve, reject }]));
  return (key, name) =>
    new Promise((resolve, reject) => {
      const count = waiting.push(new Waiting(key, name, resolve, reject));
      if (count === 1) setImmediate(flush);
      if (size > 1 && count === size) flush();
    });
}

class Waiting {
  constructor(key, name, resolve, reject) {
    this.key = key;
    this.name = name;
    this.resolve = resolve;
    this.reject = reject;
  }
}

/** The record stays, with a receipt: it must give a reason, take a refund, and know a resend. */
const SPEND = `if ARGV[1] == '0' then return end
  local payloads = redis.call('MGET', unpack(KEYS))
  for i, key in ipairs(KEYS) do
    local tries, expires, receipt, at = string.match(payloads[i], '^(%d+) (%d+) (%S*) ()')
    local payload = string.sub(payloads[i], at)
    local isGranted = tries ~= '0' and expires + 0 > ARGV[2] + 0
    if isGranted then redis.call('SET', key, (tries - 1) .. ' ' .. expires .. ' ' .. ARGV[3] .. ' ' .. payload, 'KEEPTTL') end
    payloads[i] = (isGranted or receipt == ARGV[3]) and payload
  end
  return payloads`;

/** On a Cluster a script takes the keys of one slot, so each spend has its own. They share a write to each socket. */
export async function leastSpend(client, size = client.isCluster ? 1 : 32) {
  const create = (_, key = newKey()) =>
    client.set(key, `1 ${Date.now() + HOUR}  ${JSON.stringify(PAYLOAD)}`, 'PX', HOUR).then(() => key);
  return { prepare: (count) => many(count, create), call: await scripted(client, SPEND, size), check: isPayload };
}

/** Orders are fields of the token's hash, and holds are scored by their end. Neither script knows of actors or notes. */
const ON_ONE_TOKEN = `if ARGV[1] == '0' then return end
  local token, holds, now, orders = KEYS[1], KEYS[1] .. ':holds', ARGV[2], { unpack(ARGV, 4) }
  local tries, payload = unpack(redis.call('HMGET', token, 'tries', 'payload'))
  local payloads, written = {}, {}
  redis.call('ZREMRANGEBYSCORE', holds, 0, now)`;
const HOLD = `${ON_ONE_TOKEN}
  local free, heldUntil = tries - redis.call('ZCARD', holds), string.format('%d', now + 900000)
  for i, spent in ipairs(redis.call('HMGET', token, unpack(orders))) do
    payloads[i] = #written / 2 < free and not spent and payload
    if payloads[i] then written[#written + 1], written[#written + 2] = heldUntil, orders[i] end
  end
  redis.call('ZADD', holds, unpack(written))
  return payloads`;
const CONFIRM = `${ON_ONE_TOKEN}
  for i, heldUntil in ipairs(redis.call('ZMSCORE', holds, unpack(orders))) do
    payloads[i] = heldUntil and payload
    if heldUntil then written[#written + 1], written[#written + 2] = orders[i], now end
  end
  redis.call('HSET', token, 'tries', tries - redis.call('ZREM', holds, unpack(orders)), unpack(written))
  return payloads`;

export async function leastHolding(client) {
  const [hold, confirm] = [await scripted(client, HOLD, 32), await scripted(client, CONFIRM, 32)];
  let key;
  return {
    async prepare(count) {
      key = newKey();
      await client.hset(key, 'tries', count, 'payload', JSON.stringify(PAYLOAD));
      return Array.from({ length: count }, (_, index) => `order:${index}`);
    },
    call: async (order) => (await hold(key, order)) && confirm(key, order),
    check: isPayload,
  };
}
