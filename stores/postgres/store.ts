import type { Call } from '../contract/call.js';
import type { Store } from '../contract/store.js';
import { queryName } from '../indexes/queries.js';
import { Fragment, raw, sql, type Value } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { type TableOptions, tablesOf } from '../sql/schema.js';
import { type Locking, type Statement, Statements } from '../sql/statements.js';
import { sqlStore } from '../sql/store.js';
import type { Session } from './session.js';
import { TableGuard } from './tables.js';

export interface PostgresStoreOptions extends TableOptions {
  /** The Postgres schema that holds the tables. It must exist. Default: as `search_path` says. */
  schema?: string | undefined;
}

const LOCKING: Locking = {
  lock: raw('FOR UPDATE'),
  lockIfFree: raw('FOR UPDATE SKIP LOCKED'),
  // With IN, Postgres may run the subquery again for each row, and so go far past its LIMIT.
  keyIn: (subquery) => sql`key = ANY (ARRAY(${subquery}))`,
  // Bound as text: postgres.js would encode a value of the type json a second time.
  listed: (texts) => sql`SELECT json_array_elements_text(CAST(${JSON.stringify(texts)} AS TEXT)::json)`,
  firstChanged: raw('EXISTS (SELECT FROM first)'),
};

const UNDEFINED_TABLE = '42P01';

const SETTINGS = raw(`SELECT current_setting('fsync') AS fsync, current_setting('synchronous_commit') AS commit,
  pg_is_in_recovery() AS standby`);

function warningsOf({ fsync, commit, standby }: Row = {}): string[] {
  const warnings: string[] = [];
  if (fsync === 'off') warnings.push('Postgres runs with fsync off: a power cut can lose tokens or revive spent ones.');
  if (commit === 'off') warnings.push('Postgres runs with synchronous_commit off: a crash can revive a spent token.');
  if (standby) warnings.push('This Postgres is a standby, and cannot take a spend. Connect to the primary.');
  return warnings;
}

/** No statement is named and no setting is changed, so it works through a transaction-mode pooler. */
export function postgresStoreOn(session: Session, options: PostgresStoreOptions): Store {
  const tables = tablesOf(options);
  const guard = new TableGuard(session, tables);

  async function run(statement: Statement, call: Call): Promise<Row[]> {
    if (!guard.isReady) await guard.prepare(call);
    const whole =
      statement instanceof Fragment ? statement : sql`WITH first AS (${statement[0]} RETURNING 1) ${statement[1]}`;
    const values: Value[] = [];
    const text = whole.render(values, (position) => `$${position}`);
    try {
      return await session.query(text, values, call);
    } catch (error) {
      if ((error as { code?: string }).code === UNDEFINED_TABLE) guard.forget();
      throw error;
    }
  }

  const store = sqlStore(new Statements(tables, LOCKING), run, session.joinsTransactions);
  return {
    ...store,

    async create(record, call) {
      const created = await store.create(record, call);
      // Racing replacements must see each other's rows. Inside transactions they can only once the other has
      // committed, so each waits here for the last. Outside one, the lock is gone as soon as it is had.
      if (created && record.binding?.rank) {
        const name = queryName(record.binding);
        await run(sql`SELECT 1 AS locked FROM pg_advisory_xact_lock(hashtextextended(${name}, 0))`, call.aside());
      }
      return created;
    },

    diagnose: async (call) => warningsOf((await run(SETTINGS, call))[0]),
  };
}
