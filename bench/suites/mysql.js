import { randomUUID } from 'node:crypto';
import mysql from 'mysql2/promise';
import { createTokens } from 'token-action';
import { mysqlStore } from 'token-action/stores/mysql';
import { startMariadb } from '../../test/support/mariadb-server.js';
import { compare, consuming, HOUR, many, PAYLOAD, race, voting } from '../measure.js';

const TABLE =
  'CREATE TABLE bare (id char(36) PRIMARY KEY, tries int NOT NULL, expires_at bigint NOT NULL, payload text)';
const SPEND = 'UPDATE bare SET tries = tries - 1 WHERE id = ? AND tries > 0 AND expires_at > ?';

export default async function* mariadb() {
  // Its defaults, so that every commit waits for the disk.
  const server = await startMariadb([]);
  const pool = mysql.createPool({ uri: server.url, connectionLimit: 16 });
  await pool.query(TABLE);
  const tokens = createTokens({ store: mysqlStore(pool), timeout: '30s' });

  async function insert(tries, id = randomUUID()) {
    await pool.query('INSERT INTO bare VALUES (?, ?, ?, ?)', [id, tries, Date.now() + HOUR, JSON.stringify(PAYLOAD)]);
    return id;
  }
  // MySQL has no UPDATE RETURNING, so the hand-written spend does not even fetch the payload.
  const spending = { call: (id) => pool.query(SPEND, [id, Date.now()]), check: ([reply]) => reply.affectedRows === 1 };
  const updates = { ...spending, prepare: (count) => many(count, () => insert(1)) };
  const updatesOfOneRow = { ...spending, prepare: async (count) => new Array(count).fill(await insert(count)) };

  const races = [
    ['consume, one at a time', consuming(tokens), 'UPDATE', updates, 500, 1],
    ['consume, 64 in flight', consuming(tokens), 'UPDATE', updates, 3000, 64],
    ['votes on one token, 64 in flight', voting(tokens), 'UPDATE of one row', updatesOfOneRow, 1500, 64],
  ];
  for (const [work, ours, against, theirs, count, inFlight] of races) {
    const results = await race({ ours, theirs }, { count, inFlight });
    yield* compare(`MariaDB ${work}`, against, results.ours, results.theirs);
  }

  await pool.end();
  await server.stop();
}
