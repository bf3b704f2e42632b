import type { OpenedStore, Store } from '../contract/store.js';
import { loadDriver, missingDriver, type Opener } from '../urls/drivers.js';
import { withAdvice } from '../wrapping/advice.js';
import { intercept, operationsOf, withWarnings } from '../wrapping/intercept.js';
import { limitLifetime, type PostgresPool, sessionOn } from './session.js';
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
  });
  // A standby answers lookups without complaint, so a process that only reads would never notice a failover.
  limitLifetime(pool, 60_000);
  // The pool drops an idle connection that breaks. With no listener, that would end the process.
  pool.on('error', () => {});
  const session = sessionOn(pool);
  const store = schema === undefined ? postgresStoreOn(session, {}) : storeInUrlSchema(session, schema);
  return { store: withWarnings(explaining(store), warnings), close: () => pool.end() };
}

declare const __webpack_layer__: unknown;

async function bundled(): Promise<unknown> {
  // pg is optional, so a bundler must not complain when the app lacks it. Next.js, Vite and esbuild (inside a try) do
  // not. Plain webpack would, but there __webpack_layer__ is null, so it drops this branch and never sees the import.
  if (typeof __webpack_layer__ !== 'object') {
    try {
      return await import(/* turbopackOptional: true */ 'pg');
    } catch (error) {
      return error;
    }
  }
  return undefined;
}

/** The `Pool` class of the app's own pg. */
async function loadPgPool(): Promise<Driver> {
  const Pool = await loadDriver({ name: 'pg', member: 'Pool', bundled });
  if (Pool) return Pool as Driver;
  throw missingDriver('The Postgres store needs its driver', 'pg', [
    "import pg from 'pg';",
    'const tokens = createTokens({ store: postgresStore(new pg.Pool({ connectionString, connectionTimeoutMillis: 5000 })) });',
  ]);
}

export async function postgresOpener(): Promise<Opener> {
  const Pool = await loadPgPool();
  return (url, timeout) => open(Pool, url, timeout);
}
