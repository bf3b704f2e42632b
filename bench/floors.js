// The least that code with our guarantees must do on Redis, written by hand for one case each. None has options, events,
// reasons, a token object, or any care for a client that is away. Each has a deadline, after which a resend does nothing.

import { newKey } from './getdel.js';
import { HOUR, isPayload, many, PAYLOAD } from './measure.js';

/** Gives a function that makes one call. Up to `size` of those in one turn share a script, whose first arguments are common. */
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
    const [keys, own] = [calls.map(({ key }) => key), calls.flatMap(({ name }) => name ?? [])];
    client.evalsha(sha, keys.length, ...keys, armed, Date.now(), `receipt-${++turn}`, ...own).then((payloads) => {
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

  return (key, name) =>
    new Promise((resolve, reject) => {
      const count = waiting.push(new Waiting(key, name, resolve, reject));
      if (count === 1) setImmediate(flush);
      if (count === Math.max(size, 12)) flush();
    });
}

class Waiting {
  constructor(key, name, resolve, reject) {
    Object.assign(this, { key, name, resolve, reject });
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
const onOneToken = (perOrder) => `if ARGV[1] == '0' then return end
  local token, holds, now, payloads = KEYS[1], KEYS[1] .. ':holds', ARGV[2], {}
  redis.call('ZREMRANGEBYSCORE', holds, 0, now)
  local held, tries, payload = redis.call('ZCARD', holds), unpack(redis.call('HMGET', token, 'tries', 'payload'))
  tries = tries + 0
  for i = 1, #KEYS do
    local order = ARGV[3 + i]
    ${perOrder}
  end
  redis.call('HSET', token, 'tries', tries)
  return payloads`;
const HOLD = onOneToken(`payloads[i] = held < tries and redis.call('HEXISTS', token, order) == 0 and payload
    if payloads[i] then held = held + redis.call('ZADD', holds, string.format('%d', now + 900000), order) end`);
const CONFIRM = onOneToken(`payloads[i] = redis.call('ZREM', holds, order) == 1 and payload
    if payloads[i] then tries = tries - redis.call('HSET', token, order, now) end`);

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
