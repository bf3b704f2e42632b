import { hash } from 'node:crypto';
import type { Store } from '../contract.js';
import { postgresStoreOn } from '../postgres/store.js';
import type { Row } from '../sql/rows.js';
import { turnsOn } from '../turns.js';

/** `@keyv/postgres`. */
export interface KeyvPostgres {
  readonly opts?: { readonly dialect?: string; readonly schema?: string };
  readonly schema?: string;
  query(text: string, values?: unknown[]): Promise<Row[]>;
}

export function isKeyvPostgres(backend: object): backend is KeyvPostgres {
  const { query, opts } = backend as Partial<KeyvPostgres>;
  return typeof query === 'function' && (opts?.dialect === 'postgres' || backend.constructor.name === 'KeyvPostgres');
}

/** The adapter hides its pool's queue. Staying within the pool's default size keeps late calls out of that queue. */
const CONNECTIONS = 8;

/** The Postgres store on the adapter's connections, with tables of its own for each namespace. */
export function keyvPostgresStore(adapter: KeyvPostgres, namespace = 'keyv'): Store {
  const suffix = /^[\w-]{1,24}$/.test(namespace) ? namespace : `#${hash('sha256', namespace).slice(0, 24)}`;
  const turns = turnsOn(adapter);
  let next = 0;

  return postgresStoreOn(
    {
      owner: adapter,
      query: (text, values, call) =>
        turns.take(String(next++ % CONNECTIONS), call, () => {
          call.send();
          return adapter.query(text, values);
        }),
    },
    { table: `${suffix}_token_action`, schema: adapter.opts?.schema ?? adapter.schema },
  );
}
