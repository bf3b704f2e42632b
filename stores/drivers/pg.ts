import { loadDriver, missingDriver } from './load-driver.js';

async function bundled(): Promise<unknown> {
  // Inside a try, a package that the app lacks is no error to esbuild.
  try {
    return await import(/* webpackIgnore: true */ /* turbopackIgnore: false */ /* turbopackOptional: true */ 'pg');
  } catch (error) {
    return error;
  }
}

/** The `Pool` class of the app's own pg. */
export async function loadPgPool<Pool>(): Promise<Pool> {
  const Pool = await loadDriver({ name: 'pg', member: 'Pool', bundled });
  if (Pool) return Pool as Pool;
  throw missingDriver('The Postgres store needs its driver', 'pg', [
    "import pg from 'pg';",
    'const tokens = createTokens({ store: postgresStore(new pg.Pool({ connectionString })) });',
  ]);
}
