import { randomUUID } from 'node:crypto';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';
import { quietPool, startPostgres } from '../../test/support/postgres-server.js';
import { consuming, HOUR, isPayload, many, PAYLOAD, race } from '../measure.js';

const TABLE = 'CREATE TABLE bare (id text PRIMARY KEY, tries int NOT NULL, expires_at bigint NOT NULL, payload text)';
const INSERT = 'INSERT INTO bare VALUES ($1, 1, $2, $3)';
const SPEND = 'UPDATE bare SET tries = tries - 1 WHERE id = $1 AND tries > 0 AND expires_at > $2 RETURNING payload';

const bareUpdate = (pool) => ({
  prepare: (count) =>
    many(count, (_, id = randomUUID()) =>
      pool.query(INSERT, [id, Date.now() + HOUR, JSON.stringify(PAYLOAD)]).then(() => id),
    ),
  call: async (id) => JSON.parse((await pool.query(SPEND, [id, Date.now()])).rows[0].payload),
  check: isPayload,
});

export default async function* postgres() {
  // Its defaults, so that every commit waits for the disk.
  const server = await startPostgres({});
  const pool = quietPool({ connectionString: server.url, max: 16 });
  await pool.query(TABLE);
  const tokens = createTokens({ store: postgresStore(pool), timeout: '30s' });

  const { ours, bare } = await race({ ours: consuming(tokens), bare: bareUpdate(pool) }, { count: 6000, inFlight: 16 });
  yield {
    work: 'Postgres consume, 16 in flight',
    against: 'UPDATE RETURNING',
    goal: 0.8,
    ours: ours.rate,
    theirs: bare.rate,
  };

  await pool.end();
  await server.stop();
}
