import type { Call } from '../contract/call.js';
import { monotonicTime } from '../contract/timers.js';
import { Queues } from '../scheduling/queues.js';
import { asScript, expectVersion, schemaStatements, type Tables } from '../sql/schema.js';
import { adviceOnRowSecurity, barredCommands, closingStatement, literal, warningsOnExposure } from './exposure.js';
import { readableRow, SAMPLE_TEXT, SAMPLES } from './readable.js';
import {
  adviceOnSchemaOption,
  explainSetUp,
  explainUse,
  type RoleAndSchema,
  type Whereabouts,
  warningsOnRights,
} from './rights.js';
import type { Ask, Session } from './session.js';

export function schemaScript(tables: Tables): string {
  const actorKey = ` REFERENCES ${tables.tokens} ON DELETE CASCADE`;
  const statements = schemaStatements(tables, {
    key: 'TEXT COLLATE "C"',
    integer: 'BIGINT',
    tableOptions: '',
    actorKey,
  });
  // Privileges are only revoked on tables that have no version yet, so that comes before the statement that sets the version.
  return asScript([...statements.slice(0, -1), closingStatement(tables), ...statements.slice(-1)]);
}

/** The SQL comment that marks tables which were created in an explicitly named schema. */
export const NAMED_SCHEMA_MARK = 'token-action: made for this schema';

/** The quoted name of the tables' schema, or `''` if the search path decides. */
const schemaOf = ({ tokens, named }: Tables): string => tokens.slice(0, -named('').length).slice(0, -1);

/** Creates the tables in a single statement, which works inside or outside a transaction, and through a pooler. */
function setUp(tables: Tables): string {
  const version = literal(tables.version);
  const mark = schemaOf(tables) && `COMMENT ON TABLE ${tables.version} IS ${literal(NAMED_SCHEMA_MARK)};`;
  // The lock is held until the tables are committed, so a process that waited for the lock sees the tables.
  return `DO ${literal(`BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('token-action tables'));
    IF to_regclass(${version}) IS NULL THEN EXECUTE ${literal(schemaScript(tables) + mark)}; END IF;
  END`)}`;
}

/** True if this transaction created the table. The creating transaction holds an exclusive lock until it ends. */
const IS_UNCOMMITTED = `EXISTS (SELECT FROM pg_locks
  WHERE pid = pg_backend_pid() AND relation = to_regclass($1) AND mode = 'AccessExclusiveLock')`;

const SURROUNDINGS = `SELECT ${SAMPLES}, quote_ident(current_user) AS role, quote_ident(current_schema()) AS schema`;

const OTHER_SCHEMAS = `SELECT nspname::text AS name FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
  WHERE relname = (parse_ident($1))[1] AND nspname <> 'public' AND nspname <> ALL (current_schemas(false)) ORDER BY 1`;

/** The schemas that the search path names, whether or not they exist. */
const SEARCH_PATH = `SELECT name, to_regnamespace(name) IS NOT NULL AS found
  FROM regexp_matches(current_setting('search_path'), '"(?:[^"]|"")+"|[^", ]+', 'g') AS parts, unnest(parts) AS name
  WHERE name NOT IN ('"$user"', '$user')`;

/** The schemas that stores on a pool or a URL were given, quoted. Global, because a client does not reveal its pool. */
const schemasOnPools = new Set<string>();

/** For how many milliseconds empty results are trusted after a check found that row-level security hides nothing. */
const TRUST = 1000;

interface Knowledge {
  /** The connection's role and its default schema. */
  identity: RoleAndSchema;
  readonly ready: Set<string>;
  /** The schemas that stores on this client or ORM were given, quoted. */
  readonly schemas: Set<string>;
  /** When each table was last found not to be hidden. */
  readonly visibleAt: Map<string, number>;
  readonly queues: Queues;
}

const known = new WeakMap<object, Knowledge>();

/** Creates the tables on first use, and checks their version. It avoids SQL errors, which would abort a transaction. */
export class TableGuard {
  readonly #session: Session;
  readonly #tables: Tables;
  readonly #known: Knowledge;
  readonly #queues: Queues;

  constructor(session: Session, tables: Tables) {
    this.#session = session;
    this.#tables = tables;
    this.#known = known.get(session.owner) ?? {
      identity: { role: 'CURRENT_USER', schema: 'public' },
      ready: new Set(),
      schemas: new Set(),
      visibleAt: new Map(),
      queues: new Queues(),
    };
    known.set(session.owner, this.#known);
    (session.joinsTransactions ? this.#known.schemas : schemasOnPools).add(schemaOf(tables));
    // Transactions do not share a queue. One may wait in Postgres for another's uncommitted tables, and would then deadlock.
    this.#queues = session.joinsTransactions ? new Queues() : this.#known.queues;
  }

  get isReady(): boolean {
    return this.#known.ready.has(this.#tables.tokens);
  }

  forget(): void {
    this.#known.ready.delete(this.#tables.tokens);
  }

  prepare(call: Call): Promise<void> {
    return this.#queues.run(this.#tables.tokens, call, async () => {
      if (!this.isReady) await this.#prepare(this.#asking(call));
    });
  }

  /** If the error is caused by the role's privileges, adds advice on how to fix them. */
  explain(error: unknown): unknown {
    return explainUse(error, this.#tables, this.#identity);
  }

  /** For `diagnose()`, once the tables are prepared. */
  async warnings(call: Call): Promise<string[]> {
    const ask = this.#asking(call);
    const rights = await warningsOnRights(ask, this.#tables, this.#identity);
    return [...rights, ...(await warningsOnExposure(ask, this.#tables, this.#identity.role))];
  }

  /** Called after an empty result. Throws if row-level security is the cause, since that hides rows without an error. */
  async expectVisible(text: string, call: Call): Promise<void> {
    const { tokens } = this.#tables;
    const { visibleAt } = this.#known;
    if (monotonicTime() - (visibleAt.get(tokens) ?? -Infinity) < TRUST) return;
    const barred = await barredCommands(this.#asking(call), tokens);
    if (barred.length === 0) visibleAt.set(tokens, monotonicTime());
    if (!barred.some((command) => command === 'SELECT' || text.includes(command))) return;
    call.markNotApplied();
    throw this.#hidden();
  }

  #hidden(): Error {
    return new Error(adviceOnRowSecurity(this.#tables, this.#identity.role));
  }

  get #identity(): RoleAndSchema {
    const { role, schema } = this.#known.identity;
    return { role, schema: schemaOf(this.#tables) || schema };
  }

  #asking(call: Call): Ask {
    return (text, ...values) => this.#session.query(text, values, call.aside());
  }

  async #whereabouts(ask: Ask): Promise<Whereabouts> {
    const named = schemaOf(this.#tables);
    if (named) {
      const [row] = await ask('SELECT to_regnamespace($1) IS NOT NULL AS found', named);
      return { missing: row?.found ? undefined : named };
    }
    const path = await ask(SEARCH_PATH);
    const others = await ask(OTHER_SCHEMAS, this.#tables.version);
    return {
      missing: path.some(({ found }) => found) ? undefined : (path[0]?.name as string | undefined),
      elsewhere: others.map(({ name }) => String(name)),
    };
  }

  async #create(ask: Ask): Promise<void> {
    // Queried in advance, because after a failure the app's transaction is aborted and answers no more queries.
    const whereabouts = await this.#whereabouts(ask);
    const namedSchemas = new Set([...schemasOnPools, ...this.#known.schemas]);
    const meant = whereabouts.elsewhere?.filter((name) => namedSchemas.has(`"${name.replaceAll('"', '""')}"`)) ?? [];
    // A second set of tables would have none of the app's tokens, so every token would be refused as not found.
    if (meant.length > 0 && this.#session.joinsTransactions && this.#session.isInTransaction?.() !== false) {
      throw new Error(`${adviceOnSchemaOption(meant)} For separate tables, name their schema in the same way.`);
    }
    await ask(setUp(this.#tables)).catch((error) => Promise.reject(explainSetUp(error, this.#identity, whereabouts)));
  }

  async #prepare(ask: Ask): Promise<void> {
    const { tokens, version } = this.#tables;
    const here = readableRow(await ask(SURROUNDINGS, SAMPLE_TEXT));
    this.#known.identity = { role: String(here.role), schema: String(here.schema ?? 'public') };

    const cannotMake = (error: unknown) => Promise.reject(explainSetUp(error, this.#identity));
    const cannotUse = (error: unknown) => Promise.reject(this.explain(error));
    const [found] = await ask('SELECT to_regclass($1)::text AS name', version).catch(cannotMake);
    if (!found?.name) await this.#create(ask);
    const check = `SELECT max(version) AS version, ${IS_UNCOMMITTED} AS fresh FROM ${version}`;
    const [row] = await ask(check, version).catch(cannotUse);
    if (row?.version === null && (await barredCommands(ask, version)).includes('SELECT')) throw this.#hidden();
    expectVersion(row?.version);
    // Tables that this transaction created disappear if it rolls back, so they are not cached as ready.
    if (!row?.fresh) this.#known.ready.add(tokens);
  }
}
