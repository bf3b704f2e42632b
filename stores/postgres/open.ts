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
    // Without a limit, attempts to reach an unresponsive server would fill the pool and block close(). The limit is at
    // least 5 seconds, so that a slow attempt can still provide a connection for the next call.
    connectionTimeoutMillis: Math.max(timeout, 5000),
  });
  // Reads still succeed on a standby, so without this limit a read-only process would never follow a failover.
  limitLifetime(pool, 60_000);
  // The pool emits an error when an idle connection breaks. Without a listener, the process would crash.
  pool.on('error', () => {});
  const session = sessionOn(pool);
  const store = schema === undefined ? postgresStoreOn(session, {}) : storeInUrlSchema(session, schema);
  return { store: withWarnings(explaining(store), warnings), close: () => pool.end() };
}

declare const __webpack_layer__: unknown;

async function bundled(): Promise<unknown> {
  // pg is optional, so bundling must succeed without it. Next.js, Vite and esbuild (inside a try) tolerate the missing
  // import. Plain webpack does not, but sets __webpack_layer__ to null and so drops this branch.
  if (typeof __webpack_layer__ !== 'object') {
    try {
      return await import(/* turbopackOptional: true */ 'pg');
    } catch (error) {
      return error;
    }
  }
  return undefined;
}

/** Loads the `Pool` class from the app's installed pg. */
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
