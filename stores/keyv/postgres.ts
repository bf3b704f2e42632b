import { hash } from 'node:crypto';
import type { Store } from '../contract/store.js';
import { chosenOnFirstUse, hasTable } from '../earlier-releases/postgres-placement.js';
import { send } from '../postgres/query.js';
import type { Ask, Session } from '../postgres/session.js';
import { postgresStoreOn } from '../postgres/store.js';
import { queuesOf } from '../scheduling/queues.js';
import type { Row } from '../sql/rows.js';

/** `@keyv/postgres`. */
export interface KeyvPostgres {
  readonly opts?: { readonly dialect?: string; readonly schema?: string; readonly max?: number };
  readonly schema?: string;
  query(text: string, values?: unknown[]): Promise<Row[]>;
}

export function isKeyvPostgres(backend: object): backend is KeyvPostgres {
  const { query, opts } = backend as Partial<KeyvPostgres>;
  return typeof query === 'function' && (opts?.dialect === 'postgres' || backend.constructor.name === 'KeyvPostgres');
}

const DEFAULT_POOL_SIZE = 10;

/** Limits concurrency here, because the queue of the adapter's pool would run a statement even after its deadline. */
function sessionOn(adapter: KeyvPostgres): Session {
  const client = { query: async (text: string, values?: unknown[]) => ({ rows: await adapter.query(text, values) }) };
  // If the pool is large enough, two connections are left for the app's own use of the Keyv.
  const size = adapter.opts?.max || DEFAULT_POOL_SIZE;
  let free = size > 4 ? size - 2 : size;
  let wake: (() => void) | undefined;

  async function reserve(): Promise<void> {
    if (free === 0) await new Promise<void>((resolve) => (wake = resolve));
    free--;
  }

  return {
    owner: adapter,
    joinsTransactions: false,
    async query(text, values, call) {
      await queuesOf(adapter).run('', call, reserve);
      try {
        return await send(client, text, values, call);
      } finally {
        free++;
        wake?.();
      }
    },
  };
}

const sessions = new WeakMap<KeyvPostgres, Session>();

/** The identifier that Postgres sees when this text is put into SQL without further quoting. */
function unquoted(name: string): string {
  const [, quoted] = /^"(.+)"$/s.exec(name) ?? [];
  return quoted?.replaceAll('""', '"') ?? name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** Returns a Postgres store on the adapter's connections, with separate tables for each namespace. */
export function keyvPostgresStore(adapter: KeyvPostgres, namespace = 'keyv'): Store {
  const lead = /^[\w-]{1,24}$/.test(namespace) ? namespace : `#${hash('sha256', namespace).slice(0, 24)}`;
  const session = sessions.get(adapter) ?? sessionOn(adapter);
  sessions.set(adapter, session);
  const table = `${lead}_token_action`;
  const schema = adapter.opts?.schema ?? adapter.schema;
  const store = postgresStoreOn(session, { table, schema });
  if (schema === undefined || unquoted(schema) === schema) return store;

  // @keyv/postgres 2 does not quote its schema, so 'myApp' means myapp. Existing tables under the exact name are still used.
  const isExact = async (ask: Ask): Promise<boolean> =>
    (await hasTable(ask, schema, table)) ||
    (await ask('SELECT 1 AS one FROM pg_namespace WHERE nspname = $1', unquoted(schema))).length === 0;
  return chosenOnFirstUse(session, store, async (ask) =>
    (await isExact(ask)) ? store : postgresStoreOn(session, { table, schema: unquoted(schema) }),
  );
}
