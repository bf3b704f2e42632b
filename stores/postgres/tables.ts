import type { Call } from '../contract/call.js';
import { Queues } from '../scheduling/queues.js';
import { asScript, expectVersion, schemaStatements, type Tables } from '../sql/schema.js';
import type { Session } from './session.js';

export function schemaScript(tables: Tables): string {
  const actorKey = ` REFERENCES ${tables.tokens} ON DELETE CASCADE`;
  return asScript(schemaStatements(tables, { key: 'TEXT COLLATE "C"', integer: 'BIGINT', tableOptions: '', actorKey }));
}

const literal = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`;

/** One statement, so that it works inside a transaction or outside one, and through a pooler. */
function setUp(tables: Tables): string {
  const version = literal(tables.version);
  // The lock is held until the tables are committed, so whoever waited for it finds them.
  return `DO ${literal(`BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('token-action tables'));
    IF to_regclass(${version}) IS NULL THEN EXECUTE ${literal(schemaScript(tables))}; END IF;
  END`)}`;
}

/** The transaction that makes a table holds this lock on it to the end. */
const IS_UNCOMMITTED = `EXISTS (SELECT FROM pg_locks
  WHERE pid = pg_backend_pid() AND relation = to_regclass($1) AND mode = 'AccessExclusiveLock')`;

interface Knowledge {
  readonly ready: Set<string>;
  readonly queues: Queues;
}

const known = new WeakMap<object, Knowledge>();

/** Makes the tables on first use, and checks their version. No step of it is an error inside a transaction. */
export class TableGuard {
  readonly #session: Session;
  readonly #tables: Tables;
  readonly #known: Knowledge;

  constructor(session: Session, tables: Tables) {
    this.#session = session;
    this.#tables = tables;
    this.#known = known.get(session.owner) ?? { ready: new Set(), queues: new Queues() };
    known.set(session.owner, this.#known);
  }

  get isReady(): boolean {
    return this.#known.ready.has(this.#tables.tokens);
  }

  forget(): void {
    this.#known.ready.delete(this.#tables.tokens);
  }

  prepare(call: Call): Promise<void> {
    const { tokens, version } = this.#tables;
    const query = (text: string, ...values: string[]) => this.#session.query(text, values, call.aside());

    return this.#known.queues.run(tokens, call, async () => {
      if (this.isReady) return;
      const [found] = await query('SELECT to_regclass($1)::text AS name', version);
      if (!found?.name) await query(setUp(this.#tables));
      const [row] = await query(`SELECT max(version) AS version, ${IS_UNCOMMITTED} AS fresh FROM ${version}`, version);
      expectVersion(row?.version);
      // Tables that this very transaction made are gone again if it rolls back.
      if (!row?.fresh) this.#known.ready.add(tokens);
    });
  }
}
