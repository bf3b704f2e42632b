import type { Store } from '../contract/store.js';
import { queryName } from '../indexes/queries.js';
import { Fragment, raw, sql, type Value } from '../sql/fragment.js';
import type { Row } from '../sql/rows.js';
import { adviceOnHandleIndex, type TableOptions, tablesOf } from '../sql/schema.js';
import { isRead, type Statement, Statements } from '../sql/statements.js';
import { type Batches, type Run, sqlStore } from '../sql/store.js';
import { named } from '../wrapping/intercept.js';
import { postgresBatches } from './batches.js';
import { changeBriefly, changeInTime, queryPastConflicts, type Sql, textOf } from './contention.js';
import type { Session } from './session.js';
import { SPELLING } from './spelling.js';
import { isUndefinedTable } from './sqlstate.js';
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

function render(statement: Statement): Sql {
  const values: Value[] = [];
  const text = (fragment: Fragment): string => fragment.render(values, (position) => `$${position}`);
  if (statement instanceof Fragment) return { first: '', last: text(statement), values };
  if ('main' in statement) return { first: text(statement.with), last: text(statement.main), values };
  const [first, second] = statement as [Fragment, Fragment];
  return { first: `first AS (${text(first)} RETURNING 1)`, last: text(second), values };
}

/** In the app's transaction a second attempt could come after its ROLLBACK, and so be committed. */
const queryAsAllowed: typeof queryPastConflicts = (session, sql, call) =>
  session.isInTransaction?.() ? session.query(textOf(sql), sql.values, call) : queryPastConflicts(session, sql, call);

/** An ORM's pool sends each statement on whichever connection is free. So the spends of one tick on a token go in turn. */
function inTurn(spend: Store['spend']): Store['spend'] {
  let lastOn: Map<string, Promise<unknown>> | undefined;
  const endTick = (): void => {
    lastOn = undefined;
  };
  return (key, wanted, call) => {
    const send = async () => spend(key, wanted, call);
    // Named spends are batched, in order.
    if (wanted.spendKey !== undefined) return send();
    if (!lastOn) void Promise.resolve().then(endTick);
    lastOn ??= new Map();
    call.hold();
    const spending = lastOn.get(key)?.then(send, send) ?? send();
    lastOn.set(key, spending);
    return spending;
  };
}

/** Kept with the pool, so that all stores on it share their statements. */
const batchesOn = new WeakMap<object, Map<string, Batches>>();

/** No statement is named behind a pooler, and no setting outlasts its transaction, so it works through a transaction-mode pooler. */
export function postgresStoreOn(session: Session, options: PostgresStoreOptions): Store {
  const tables = tablesOf(options);
  const guard = new TableGuard(session, tables);
  const statements = new Statements(tables, SPELLING);

  const runner =
    (send: typeof changeInTime): Run =>
    async (statement, call) => {
      if (!guard.isReady) await guard.prepare(call);
      try {
        const rendered = render(statement);
        const rows = await send(session, rendered, call);
        if (rows.length === 0) await guard.expectVisible(textOf(rendered), call);
        return rows;
      } catch (error) {
        if (isUndefinedTable(error)) guard.forget();
        throw guard.explain(error);
      }
    };
  const query = runner(queryAsAllowed);
  // How long the app's transaction waits for a lock is the app's to say.
  const change = session.joinsTransactions ? query : runner(changeInTime);
  const run: Run = (statement, call) => (isRead(statement) ? query : change)(statement, call);

  function sharedBatches(): Batches {
    const known = batchesOn.get(session.owner) ?? new Map<string, Batches>();
    const batches = known.get(tables.tokens) ?? postgresBatches(tables, statements, change, runner(changeBriefly));
    batchesOn.set(session.owner, known.set(tables.tokens, batches));
    return batches;
  }

  const setting = session.joinsTransactions ? { mayRollBack: true } : { mayRollBack: false, batches: sharedBatches() };
  const store = sqlStore(statements, run, setting);
  return named('postgres', {
    ...store,
    spend: session.joinsTransactions ? inTurn(store.spend) : store.spend,

    async create(record, call) {
      const created = await store.create(record, call);
      // Racing replacements must see each other's rows. Inside transactions they can only once the other has
      // committed, so each waits here for the last. Outside one, the lock is gone as soon as it is had.
      if (created && record.binding?.rank) {
        const name = queryName(record.binding);
        await change(sql`SELECT 1 AS locked FROM pg_advisory_xact_lock(hashtextextended(${name}, 0))`, call.aside());
      }
      return created;
    },

    diagnose: async (call) => [
      ...warningsOf((await query(SETTINGS, call))[0]),
      ...(await guard.warnings(call)),
      ...((await query(statements.hasHandleIndex(), call)).length > 0
        ? []
        : [adviceOnHandleIndex(tables, 'CONCURRENTLY ')]),
    ],
  });
}
