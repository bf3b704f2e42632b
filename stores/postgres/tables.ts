import type { Call } from '../contract/call.js';
import { Queues } from '../scheduling/queues.js';
import { asScript, expectVersion, schemaStatements, type Tables } from '../sql/schema.js';
import type { Ask } from './placement.js';
import { readableRow, SAMPLE_TEXT, SAMPLES } from './readable.js';
import { explainSetUp, explainUse, type Identity, warningsOnRights } from './rights.js';
import type { Session } from './session.js';

export function schemaScript(tables: Tables): string {
  const actorKey = ` REFERENCES ${tables.tokens} ON DELETE CASCADE`;
  return asScript(schemaStatements(tables, { key: 'TEXT COLLATE "C"', integer: 'BIGINT', tableOptions: '', actorKey }));
}

const literal = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`;

/** The comment on tables that were made in a schema that was asked for by name. */
export const NAMED_SCHEMA_MARK = 'token-action: made for this schema';

/** The quoted name of the tables' schema, or `''` where the search path decides. */
const schemaOf = ({ tokens, named }: Tables): string => tokens.slice(0, -named('').length).slice(0, -1);

/** One statement, so that it works inside a transaction or outside one, and through a pooler. */
function setUp(tables: Tables): string {
  const version = literal(tables.version);
  const mark = schemaOf(tables) && `COMMENT ON TABLE ${tables.version} IS ${literal(NAMED_SCHEMA_MARK)};`;
  // The lock is held until the tables are committed, so whoever waited for it finds them.
  return `DO ${literal(`BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('token-action tables'));
    IF to_regclass(${version}) IS NULL THEN EXECUTE ${literal(schemaScript(tables) + mark)}; END IF;
  END`)}`;
}

/** The transaction that makes a table holds this lock on it to the end. */
const IS_UNCOMMITTED = `EXISTS (SELECT FROM pg_locks
  WHERE pid = pg_backend_pid() AND relation = to_regclass($1) AND mode = 'AccessExclusiveLock')`;

const SURROUNDINGS = `SELECT ${SAMPLES}, quote_ident(current_user) AS role, quote_ident(current_schema()) AS schema`;

interface Knowledge {
  /** The connection's role and its default schema. */
  identity: Identity;
  readonly ready: Set<string>;
  readonly queues: Queues;
}

const known = new WeakMap<object, Knowledge>();

/** Makes the tables on first use, and checks their version. No step of it is an error inside a transaction. */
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
      queues: new Queues(),
    };
    known.set(session.owner, this.#known);
    // One transaction may wait in Postgres for another's uncommitted tables, and must not hold up that one's calls.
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

  /** Adds what mends it to a failure that comes of the role's rights. */
  explain(error: unknown): unknown {
    return explainUse(error, this.#tables, this.#identity);
  }

  /** For `diagnose()`, once the tables are prepared. */
  warnings(call: Call): Promise<string[]> {
    return warningsOnRights(this.#asking(call), this.#tables, this.#identity);
  }

  get #identity(): Identity {
    const { role, schema } = this.#known.identity;
    return { role, schema: schemaOf(this.#tables) || schema };
  }

  #asking(call: Call): Ask {
    return (text, ...values) => this.#session.query(text, values, call.aside());
  }

  async #prepare(ask: Ask): Promise<void> {
    const { tokens, version } = this.#tables;
    const here = readableRow(await ask(SURROUNDINGS, SAMPLE_TEXT));
    this.#known.identity = { role: String(here.role), schema: String(here.schema ?? 'public') };

    const cannotMake = (error: unknown) => Promise.reject(explainSetUp(error, this.#identity));
    const cannotUse = (error: unknown) => Promise.reject(this.explain(error));
    const [found] = await ask('SELECT to_regclass($1)::text AS name', version).catch(cannotMake);
    if (!found?.name) await ask(setUp(this.#tables)).catch(cannotMake);
    const check = `SELECT max(version) AS version, ${IS_UNCOMMITTED} AS fresh FROM ${version}`;
    const [row] = await ask(check, version).catch(cannotUse);
    expectVersion(row?.version);
    // Tables that this very transaction made are gone again if it rolls back.
    if (!row?.fresh) this.#known.ready.add(tokens);
  }
}
