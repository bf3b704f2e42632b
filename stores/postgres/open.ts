import type { OpenedStore } from '../contract/store.js';
import { optionalDriver } from '../drivers/optional-driver.js';
import { type PostgresPool, postgresStore } from './index.js';

interface Driver {
  Pool: new (
    config: object,
  ) => PostgresPool & { on(name: 'error', listener: () => void): unknown; end(): Promise<void> };
}

export async function openPostgres(url: string): Promise<OpenedStore> {
  const pg = await optionalDriver<Driver>('pg');
  if (!pg) throw new Error('The Postgres store needs its driver: npm install pg');
  // With no limit, attempts to reach a silent server would fill the pool, and keep close() waiting.
  const pool = new pg.Pool({ connectionString: url, connectionTimeoutMillis: 5000 });
  // The pool drops an idle connection that breaks. With no listener, that would end the process.
  pool.on('error', () => {});
  return { store: postgresStore(pool), close: () => pool.end() };
}
