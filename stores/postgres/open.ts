import type { OpenedStore, Store } from '../contract/store.js';
import { loadPgPool } from '../drivers/pg.js';
import type { Opener } from '../urls/opener.js';
import { withAdvice } from '../wrapping/advice.js';
import { intercept, operationsOf } from '../wrapping/intercept.js';
import { withWarnings } from '../wrapping/warnings.js';
import { type PostgresPool, sessionOn } from './session.js';
import { postgresStoreOn } from './store.js';
import { adviceOnConnecting, readPostgresUrl } from './url.js';
import { storeInUrlSchema } from './url-schema.js';

type Driver = new (
  config: object,
) => PostgresPool & { on(name: 'error', listener: () => void): unknown; end(): Promise<void> };

function explain(error: unknown): never {
  const advice = adviceOnConnecting(error);
  throw advice ? withAdvice(error, advice) : error;
}

const explaining = (store: Store): Store =>
  intercept(operationsOf(store), (invoke) => Promise.resolve(invoke(store)).catch(explain));

function open(Pool: Driver, url: string, timeout: number): OpenedStore {
  const { config, schema, warnings } = readPostgresUrl(url);
  const pool = new Pool({
    ...config,
    // With no limit, attempts to reach a silent server would fill the pool, and keep close() waiting. An attempt may
    // outlast a short timeout, so that the next call finds a connection.
    connectionTimeoutMillis: Math.max(timeout, 5000),
    // A standby answers lookups without complaint, so a process that only reads would never notice a failover.
    maxLifetimeSeconds: 60,
  });
  // The pool drops an idle connection that breaks. With no listener, that would end the process.
  pool.on('error', () => {});
  const session = sessionOn(pool);
  const store = schema === undefined ? postgresStoreOn(session, {}) : storeInUrlSchema(session, schema);
  return { store: withWarnings(explaining(store), warnings), close: () => pool.end() };
}

export async function postgresOpener(): Promise<Opener> {
  const Pool = await loadPgPool<Driver>();
  return (url, timeout) => open(Pool, url, timeout);
}
