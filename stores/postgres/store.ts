import type { Store } from '../contract/store.js';
import { defineStore } from '../engine/define-store.js';
import { queryName } from '../indexes/queries.js';
import { ALONE, type Batches, type RunShared, sharedEngineStatements, sharedStatements } from '../sql/batches.js';
import type { CommonTables, Statement } from '../sql/dialect.js';
import { Fragment, raw, sql, type Value } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { type TableOptions, type Tables, tablesOf } from '../sql/schema.js';
import { isRead, Statements } from '../sql/statements.js';
import { FREQUENT, type Run, sqlStore } from '../sql/store.js';
import { named } from '../wrapping/intercept.js';
import { changeBriefly, changeInTime, queryPastConflicts } from './contention.js';
import { POSTGRES } from './dialect.js';
import { type Sql, textOf } from './query.js';
import type { Session } from './session.js';
import { isAboutData, isConflict, isLockTimeout, isUndefinedTable } from './sqlstate.js';
import { TableGuard } from './tables.js';

export interface PostgresStoreOptions extends TableOptions {
  /** The Postgres schema that holds the tables. It must exist. Default: as `search_path` says. */
  schema?: string | undefined;
}

const SETTINGS = raw(`SELECT current_setting('fsync') AS fsync, current_setting('synchronous_commit') AS commit,
  pg_is_in_recovery() AS standby`);

function warningsOf({ fsync, commit, standby }: Row = {}): string[] {
  const warnings: string[] = [];
  if (fsync === 'off') warnings.push('Postgres runs with fsync off: a power cut can lose tokens or revive spent ones.');
  if (commit === 'off') warnings.push('Postgres runs with synchronous_commit off: a crash can revive a spent token.');
  if (standby) warnings.push('This Postgres is a standby, and cannot take a spend. Connect to the primary.');
  return warnings;
}

function render(statement: Statement, prepareFor: Tables | undefined): Sql {
  const values: Value[] = [];
  const text = (fragment: Fragment): string => fragment.render(values, (position) => `$${position}`);
  if (statement instanceof Fragment) return { first: '', last: text(statement), values, prepareFor };
  const chain = statement as CommonTables;
  return { first: text(chain.with), last: text(chain.main), values, prepareFor };
}

/** Never retries inside the app's transaction, because the retry could run after the ROLLBACK and then be committed. */
const queryAsAllowed: typeof queryPastConflicts = (session, sql, call) =>
  session.isInTransaction?.() ? session.query(textOf(sql), sql.values, call) : queryPastConflicts(session, sql, call);

const SHARED_LIMITS = { size: 64, lanes: 4 };

/** By pool and table, so that all stores on one pool share their statements. */
const batchesOn = new WeakMap<object, Map<string, Batches>>();

/** The store works through a pooler in transaction mode: no setting outlasts a transaction, and nothing is prepared there. */
export function postgresStoreOn(session: Session, options: PostgresStoreOptions): Store {
  const tables = tablesOf(options);
  const guard = new TableGuard(session, tables);
  const { joinsTransactions } = session;
  const statements = new Statements(tables, POSTGRES, { savesTrips: !joinsTransactions });

  const runner =
    (send: typeof changeInTime): Run =>
    async (statement, call, isFrequent) => {
      if (!guard.isReady) await guard.prepare(call);
      try {
        const rendered = render(statement, isFrequent ? tables : undefined);
        const rows = await send(session, rendered, call);
        if (rows.length === 0) await guard.expectVisible(textOf(rendered), call);
        return rows;
      } catch (error) {
        if (isUndefinedTable(error)) guard.forget();
        throw guard.explain(error);
      }
    };
  const query = runner(queryAsAllowed);
  // Inside the app's transaction, the app decides how long to wait for a lock.
  const change = joinsTransactions ? query : runner(changeInTime);
  const run: Run = (statement, call, isFrequent) => (isRead(statement) ? query : change)(statement, call, isFrequent);

  /** A shared statement waits only briefly for a lock, so that no call waits for another call's row. */
  const runShared =
    (send: Run): RunShared =>
    (statement, call) =>
      send(statement, call, FREQUENT).catch((error) => {
        const mayBeAboutOneRow = isAboutData(error) || isLockTimeout(error) || isConflict(error);
        return mayBeAboutOneRow && call.timeLeft > 0 ? ALONE : Promise.reject(error);
      });

  function poolBatches(): Batches {
    const known = batchesOn.get(session.owner) ?? new Map<string, Batches>();
    const batches = known.get(tables.tokens) ?? {
      ...sharedStatements(statements, runShared(runner(changeBriefly)), SHARED_LIMITS),
      ...sharedEngineStatements(statements, runShared(query), runShared(runner(changeBriefly))),
    };
    batchesOn.set(session.owner, known.set(tables.tokens, batches));
    return batches;
  }

  const shared = sqlStore(statements, run, {
    mayRollBack: joinsTransactions,
    locksFirst: joinsTransactions,
    sharesWrites: true,
    batches: joinsTransactions ? undefined : poolBatches(),
    indexOption: 'CONCURRENTLY ',
  });

  const create: Store['create'] = async (record, call) => {
    const created = await shared.create(record, call);
    // Two racing calls of replacing() must see each other's rows. Inside transactions that needs the first to commit, so
    // the second waits here for the first's lock. Outside a transaction, the lock is released as soon as it is taken.
    if (created && record.binding?.rank) {
      const name = queryName(record.binding);
      await change(sql`SELECT 1 AS locked FROM pg_advisory_xact_lock(hashtextextended(${name}, 0))`, call.aside());
    }
    return created;
  };

  const diagnose: Store['diagnose'] = async (call) => [
    ...warningsOf((await query(SETTINGS, call))[0]),
    ...(await guard.warnings(call)),
    ...((await shared.diagnose?.(call)) ?? []),
  ];

  return named('postgres', defineStore({ ...shared, create, diagnose }, { mayRollBack: joinsTransactions }));
}
