import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';
import { quietPool, startPostgres } from '../../test/support/postgres-server.js';
import { bareSql, TABLE } from '../bare-sql.js';
import { compare, consuming, creatingTokens, race, voting } from '../measure.js';

export default async function* postgres() {
  // Its defaults, so that every commit waits for the disk.
  const server = await startPostgres({});
  const pool = quietPool({ connectionString: server.url, max: 16 });
  await pool.query(TABLE);
  const bare = bareSql(async (text, values) => (await pool.query(text, values)).rows);
  const prepared = bareSql(async (text, values) => (await pool.query({ name: text.slice(0, 6), text, values })).rows);
  const tokens = createTokens({ store: postgresStore(pool), timeout: '30s' });

  const races = [
    ['consume, one at a time', consuming(tokens), 'UPDATE RETURNING', bare.updates, 500, 1],
    ['consume, one at a time', consuming(tokens), 'UPDATE RETURNING, prepared', prepared.updates, 500, 1],
    ['consume, 16 in flight', consuming(tokens), 'UPDATE RETURNING', bare.updates, 3000, 16],
    ['consume, 64 in flight', consuming(tokens), 'UPDATE RETURNING', bare.updates, 3000, 64],
    ['create, 64 in flight', creatingTokens(tokens), 'INSERT', bare.inserts, 3000, 64],
    ['votes on one token, 64 in flight', voting(tokens), 'UPDATE of one row', bare.updatesOfOneRow, 1500, 64],
  ];
  for (const [work, ours, against, theirs, count, inFlight] of races) {
    const results = await race({ ours, theirs }, { count, inFlight });
    yield* compare(`Postgres ${work}`, against, results.ours, results.theirs);
  }

  await pool.end();
  await server.stop();
}
