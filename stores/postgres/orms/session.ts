import { queuesOf } from '../../scheduling/queues.js';
import type { Row } from '../../sql/rows.js';
import { type PostgresClient, type Session, send } from '../session.js';
import { type DrizzleDatabase, drizzle } from './drizzle.js';
import { type KnexDatabase, knex } from './knex.js';
import { type KyselyDatabase, kysely } from './kysely.js';
import { type Orm, TransactionEnded } from './orm.js';
import { type PostgresJs, postgresJs } from './postgres-js.js';
import { type PrismaDatabase, prisma } from './prisma.js';

/** The database object or the transaction of Drizzle, Prisma, Kysely, Knex or postgres.js. */
export type PostgresOrm = DrizzleDatabase | PrismaDatabase | KyselyDatabase | KnexDatabase | PostgresJs;

/** How many statements may be with a library's pool, whose own queue would run them however late. */
const IN_FLIGHT = 64;

function ormOf(handle: PostgresOrm): Orm | undefined {
  const has = (method: string): boolean => typeof Object(handle)[method] === 'function';
  if (has('$queryRawUnsafe')) return prisma(handle as PrismaDatabase);
  if (has('withoutPlugins')) return kysely(handle as KyselyDatabase);
  if (has('$with')) return drizzle(handle as DrizzleDatabase);
  if (has('queryBuilder')) return knex(handle as KnexDatabase);
  if (has('unsafe')) return postgresJs(handle as PostgresJs);
  return undefined;
}

/** An app may have told its library to rename every column, as `created_at` to `createdAt`. */
function asStored(row: Row): Row {
  const storedName = (name: string): string => name.replace(/-|(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [storedName(name), value ?? null]));
}

function clientOn(orm: Orm): PostgresClient {
  return {
    async query(text, values = []) {
      try {
        return { rows: Array.from(await orm.query(text, values), asStored) };
      } catch (error) {
        throw error instanceof Error ? orm.translate(error) : error;
      }
    },
  };
}

/** Gives `undefined` for an object of no library that is known here. */
export function ormSession(handle: PostgresOrm): Session | undefined {
  const orm = ormOf(handle);
  if (!orm) return undefined;
  const client = clientOn(orm);
  const { whileOpen = (work) => work() } = orm;

  return {
    owner: orm.shared ?? handle,
    // Also for a database object: it may stand for one connection, or pass its statements to a transaction unseen.
    joinsTransactions: true,
    isInTransaction: () => orm.isTransaction,
    async query(text, values, call) {
      const work = () => whileOpen(() => send(client, text, values, call));
      try {
        return await queuesOf(handle).run('', call, work, orm.isTransaction ? 1 : IN_FLIGHT);
      } catch (error) {
        if (error instanceof TransactionEnded) call.hold();
        throw error;
      }
    },
  };
}
