import { loadDriver, missingDriver } from './load-driver.js';

declare const __webpack_layer__: unknown;

async function bundled(): Promise<unknown> {
  // Plain webpack warns of a package that the app lacks, so it must not see the import: its layer is null, and it drops
  // the branch. Next.js builds in layers, and like Vite it lets an optional peer be missing. So does esbuild in a try.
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
export async function loadPgPool<Pool>(): Promise<Pool> {
  const Pool = await loadDriver({ name: 'pg', member: 'Pool', bundled });
  if (Pool) return Pool as Pool;
  throw missingDriver('The Postgres store needs its driver', 'pg', [
    "import pg from 'pg';",
    'const tokens = createTokens({ store: postgresStore(new pg.Pool({ connectionString })) });',
  ]);
}
