// Named spends and holds on one token, against what an app would write, and against themselves on a larger account.

import { randomUUID } from 'node:crypto';
import { leastHolding } from '../floors.js';
import { compare, compareWithFloor, holding, isPayload, many, PAYLOAD, race, voting } from '../measure.js';
import { eachStore } from '../stores.js';

const TABLES = `CREATE TABLE coupons (id text PRIMARY KEY, tries int NOT NULL, payload text);
  CREATE TABLE orders (coupon text, name text, held_until bigint, PRIMARY KEY (coupon, name));
  CREATE INDEX ON orders (coupon, held_until) WHERE held_until IS NOT NULL`;

/** A hold, and then its confirmation, each in a transaction that locks the coupon's row. */
function lockingTheRow(pool) {
  let coupon;
  async function locked(work) {
    const client = await pool.connect();
    await client.query('BEGIN');
    const [row] = (await client.query('SELECT tries, payload FROM coupons WHERE id = $1 FOR UPDATE', [coupon])).rows;
    const { rowCount } = await work(client, row);
    await client.query('COMMIT');
    client.release();
    return rowCount === 1 && JSON.parse(row.payload);
  }
  const HOLD = `INSERT INTO orders SELECT $1, $2, $3::bigint + 900000
    WHERE (SELECT count(*) FROM orders WHERE coupon = $1 AND held_until > $3) < $4 ON CONFLICT DO NOTHING`;
  const CONFIRM = `WITH confirmed AS (UPDATE orders SET held_until = NULL WHERE coupon = $1 AND name = $2 AND held_until > $3 RETURNING 1)
    UPDATE coupons SET tries = tries - 1 WHERE id = $1 AND EXISTS (SELECT FROM confirmed)`;

  return {
    async prepare(count) {
      coupon = randomUUID();
      await pool.query('INSERT INTO coupons VALUES ($1, $2, $3)', [coupon, count, JSON.stringify(PAYLOAD)]);
      return Array.from({ length: count }, (_, index) => `order:${index}`);
    },
    call: async (name) =>
      (await locked((client, { tries }) => client.query(HOLD, [coupon, name, Date.now(), tries]))) &&
      locked((client) => client.query(CONFIRM, [coupon, name, Date.now()])),
    check: isPayload,
  };
}

/** Holds and spends on a token that already has so many spends, and as many holds that lapsed, each at its own time. */
async function after(tokens, clock, size) {
  const { id } = await tokens.until('1 year').tries(Infinity).with(PAYLOAD);
  await many(size, (index) => tokens.consumeOrFail(id, { spendKey: `spent:${index}` }));
  await many(size, (index) => tokens.hold(id, { spendKey: `lapsed:${index}`, until: `${60_000 + index}ms` }));
  clock.ahead += 600_000;
  let tokensInHand = [];
  const { call, check } = holding(tokens, id);
  return {
    // Each turn takes back what the last one added, so that the account keeps its size.
    async prepare(count) {
      await many(tokensInHand.length, (index) => tokensInHand[index].refund());
      tokensInHand = [];
      return Array.from({ length: count }, (_, index) => `order:${index}`);
    },
    call: (order) => call(order).then((token) => tokensInHand.push(token) && token),
    check,
  };
}

export default async function* accounts() {
  for await (const { name, tokens, clock, pool, redis } of eachStore()) {
    const settings = { count: name === 'Redis' ? 20_000 : 1000, inFlight: name === 'Postgres' ? 16 : 64 };
    const work = `${name} hold, then spend, on one token`;
    if (pool) await pool.query(TABLES);
    const [against, rival] = pool
      ? ['a transaction that locks the row', lockingTheRow(pool)]
      : ['our votes', voting(tokens)];
    const floor = redis && { least: await leastHolding(redis) };
    const { ours, theirs, least } = await race({ ours: holding(tokens), theirs: rival, ...floor }, settings);
    yield* compare(`${work}, ${settings.inFlight} in flight`, against, ours, theirs);
    if (least) yield* compareWithFloor(`${work}, ${settings.inFlight} in flight`, against, ours, theirs, least);

    const sizes = { large: await after(tokens, clock, 10_000), small: await after(tokens, clock, 1000) };
    const { large, small } = await race(sizes, { ...settings, count: 500 });
    yield* compare(`${work}, after 10,000 spends and lapsed holds`, 'a tenth of that', large, small);
  }
}
