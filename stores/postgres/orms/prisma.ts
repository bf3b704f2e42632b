import type { Row } from '../../sql/rows.js';
import { notPostgres, type Orm, TransactionEnded } from './orm.js';

/** A `PrismaClient` on Postgres, or the `tx` of its interactive transaction. */
export interface PrismaDatabase {
  $queryRawUnsafe(text: string, ...values: unknown[]): PromiseLike<unknown>;
}

interface Internals {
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

function translate({ code, meta, message }: PrismaError): Error {
  if (code === TRANSACTION_API_ERROR) return new TransactionEnded();
  const { originalCode, originalMessage } = meta?.driverAdapterError?.cause ?? {};
  if (originalCode) return Object.assign(new Error(originalMessage), { code: originalCode });
  // The reason is the last line, below an excerpt of the calling code.
  return Object.assign(new Error(message.trim().split('\n').at(-1)), { code });
}

export function prisma(client: PrismaDatabase): Orm {
  const { _activeProvider: provider = 'postgresql', _engine: engine } = client as Internals;
  if (!provider.startsWith('postgres')) throw notPostgres('Prisma');

  return {
    shared: engine,
    isTransaction: Reflect.get(client, '$connect') === undefined,
    query: async (text, values) => (await client.$queryRawUnsafe(text, ...values)) as Row[],
    translate,
  };
}
