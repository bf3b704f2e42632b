import { rmSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import { createTokens } from 'token-action';
import { sqliteStore } from 'token-action/stores/sqlite';
import { temporaryFolder } from '../../test/support/processes.js';
import { bareSql, TABLE } from '../bare-sql.js';
import { among, compare, consuming, race } from '../measure.js';

export default async function* sqlite() {
  const folder = temporaryFolder();
  const database = new Database(join(folder, 'bench.db'));
  database.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; ${TABLE}`);
  const prepared = {};
  const bare = bareSql((text, values) => {
    prepared[text] ??= database.prepare(text.replace(/\$\d/g, '?'));
    return prepared[text].all(...values);
  });
  const tokens = createTokens({ store: sqliteStore(database), timeout: '30s' });

  for (const [how, count, inFlight] of [
    ['one at a time', 500, 1],
    ['64 in flight', 2000, 64],
  ]) {
    const { ours, theirs } = await race({ ours: consuming(tokens), theirs: bare.updates }, { count, inFlight });
    yield* compare(`SQLite consume, ${how}`, 'UPDATE RETURNING', ours, theirs);
  }

  const scattered = await race(
    { ours: await among(tokens, 30_000), theirs: bare.updates },
    { count: 2000, inFlight: 64 },
  );
  yield* compare('SQLite consume, 64 in flight, scattered', 'UPDATE RETURNING', scattered.ours, scattered.theirs);

  database.close();
  rmSync(folder, { recursive: true });
}
