// Adapters for Drizzle, Prisma, Kysely, Knex and postgres.js. Each library is detected by its methods, never imported.

import type { Row } from '../sql/rows.js';
import { type Orm, TransactionEnded, watchTransaction } from './orm-session.js';

/** The database object or the transaction of Drizzle, Prisma, Kysely, Knex or postgres.js. */
export type PostgresOrm = DrizzleDatabase | PrismaDatabase | KyselyDatabase | KnexDatabase | PostgresJs;

/** Returns the adapter for `handle`, or `undefined` if the library is not supported. */
export function ormOf(handle: PostgresOrm): Orm | undefined {
  const has = (method: string): boolean => typeof Object(handle)[method] === 'function';
  if (has('$queryRawUnsafe')) return prisma(handle as PrismaDatabase);
  if (has('withoutPlugins')) return kysely(handle as KyselyDatabase);
  if (has('$with')) return drizzle(handle as DrizzleDatabase);
  if (has('queryBuilder')) return knex(handle as KnexDatabase);
  if (has('unsafe')) return postgresJs(handle as PostgresJs);
  return undefined;
}

const notPostgres = (library: string): TypeError =>
  new TypeError(`postgresStore() was given ${library} on a database other than Postgres.`);

/** A Drizzle database on Postgres, or its transaction. */
export interface DrizzleDatabase {
  execute(query: never): PromiseLike<unknown>;
  refreshMaterializedView(view: never): unknown;
}

interface DrizzleInternals {
  readonly dialect?: object;
  readonly session?: { readonly client?: object };
}

function drizzle(db: DrizzleDatabase): Orm {
  if (typeof db.refreshMaterializedView !== 'function') throw notPostgres('Drizzle');
  const { dialect, session } = db as DrizzleInternals;
  const isTransaction = 'rollback' in db;

  return {
    shared: dialect,
    isTransaction,
    async query(sql, params) {
      const wrapper = { getSQL: () => ({ toQuery: () => ({ sql, params }) }) };
      // Calling then() sends the query immediately. With await alone, the app's COMMIT could be sent first.
      return db.execute(wrapper as never).then((result) => (result as { rows?: Row[] }).rows ?? (result as Row[]));
    },
    // Drizzle's error includes the query's values, such as token ids. Use its cause, which is the driver's error.
    translate: (error) => translatePostgresJs('params' in error && error.cause instanceof Error ? error.cause : error),
    whileOpen: isTransaction ? watchTransaction(db, session?.client) : undefined,
  };
}

/** A `PrismaClient` on Postgres, or the `tx` of its interactive transaction. */
export interface PrismaDatabase {
  $queryRawUnsafe(text: string, ...values: unknown[]): PromiseLike<unknown>;
}

interface PrismaInternals {
  readonly _activeProvider?: string;
  readonly _engine?: object;
}

interface PrismaError extends Error {
  readonly code?: string;
  readonly meta?: {
    readonly driverAdapterError?: {
      readonly cause?: { originalCode?: string; originalMessage?: string };
    };
  };
}

const TRANSACTION_API_ERROR = 'P2028';

function translatePrisma({ code, meta, message }: PrismaError): Error {
  if (code === TRANSACTION_API_ERROR) return new TransactionEnded();
  const { originalCode, originalMessage } = meta?.driverAdapterError?.cause ?? {};
  if (originalCode) return Object.assign(new Error(originalMessage), { code: originalCode });
  // The reason is the last line, below an excerpt of the calling code.
  return Object.assign(new Error(message.trim().split('\n').at(-1)), { code });
}

function prisma(client: PrismaDatabase): Orm {
  const { _activeProvider: provider = 'postgresql', _engine: engine } = client as PrismaInternals;
  if (!provider.startsWith('postgres')) throw notPostgres('Prisma');

  return {
    shared: engine,
    isTransaction: Reflect.get(client, '$connect') === undefined,
    query: async (text, values) => (await client.$queryRawUnsafe(text, ...values)) as Row[],
    translate: translatePrisma,
  };
}

/** A `Kysely` on Postgres, or its transaction. */
export interface KyselyDatabase {
  readonly isTransaction: boolean;
  withoutPlugins(): { executeQuery(query: never): Promise<{ rows: unknown[] }> };
}

interface KyselyInternals {
  getExecutor?(): { readonly adapter: object };
}

const ENDED = /^Transaction is already (commit|roll)/;

function kysely(db: KyselyDatabase): Orm {
  const adapter = (db as KyselyInternals).getExecutor?.().adapter;
  if (/^(Sqlite|Mysql|Mssql)/.test(adapter?.constructor.name ?? '')) throw notPostgres('Kysely');
  // Bypass plugins, which can change rows. For example, the JSON plugin would parse the payload.
  const plain = db.withoutPlugins();

  return {
    shared: adapter,
    isTransaction: db.isTransaction,
    async query(sql, parameters) {
      const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
      const compiled = { sql, parameters, query, queryId: { queryId: 'token-action' } };
      return (await plain.executeQuery(compiled as never)).rows as Row[];
    },
    translate: (error) => (ENDED.test(error.message) ? new TransactionEnded() : error),
  };
}

/** A Knex instance with the `pg` client, or its transaction. */
export interface KnexDatabase {
  readonly client: { readonly dialect: string; readonly config: object };
  readonly isTransaction?: boolean | undefined;
  raw(text: string): { options(options: Record<string, unknown>): PromiseLike<unknown> };
}

function translateKnex(error: Error): Error {
  if (error.message.startsWith('Transaction query already complete')) return new TransactionEnded();
  // Knex puts the statement before the driver's message.
  error.message = error.message.replace(/^.* - /s, '');
  return error;
}

function knex(db: KnexDatabase): Orm {
  if (db.client.dialect !== 'postgresql') throw notPostgres('Knex');

  return {
    shared: db.client.config,
    isTransaction: db.isTransaction === true,
    // Options reach the driver unchanged. Otherwise Knex would treat a ? in a table name as a placeholder, and log
    // values.
    query: async (text, values) => ((await db.raw(text).options({ text, values })) as { rows: Row[] }).rows,
    translate: translateKnex,
  };
}

/** The `sql` object of postgres.js, including the `sql` from `sql.begin()` or `sql.reserve()`. */
export interface PostgresJs {
  unsafe(text: string, values?: never[]): PromiseLike<unknown>;
  json(value: never): unknown;
}

function translatePostgresJs(error: NodeJS.ErrnoException): Error {
  const { code, message } = error;
  const ended = code === 'TRANSACTION_ROLLED_BACK' || (code === 'UNSAFE_TRANSACTION' && message.includes('has ended'));
  return ended ? new TransactionEnded() : error;
}

function postgresJs(sql: PostgresJs): Orm {
  return {
    // `sql.json` identifies the pool: each pool creates its own function and shares it with its transactions.
    shared: sql.json,
    isTransaction: !('reserve' in sql),
    query: async (text, values) => (await sql.unsafe(text, values as never[])) as Row[],
    translate: translatePostgresJs,
  };
}
