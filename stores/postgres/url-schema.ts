import type { Store } from '../contract/store.js';
import { chosenOnFirstUse, hasTable } from '../earlier-releases/postgres-placement.js';
import { tablesOf } from '../sql/schema.js';
import { withAdvice } from '../wrapping/advice.js';
import { withWarnings } from '../wrapping/intercept.js';
import { isDenied } from './rights.js';
import type { Ask, Session } from './session.js';
import { postgresStoreOn } from './store.js';
import { NAMED_SCHEMA_MARK } from './tables.js';

const VERSION_TABLE = 'token_action_schema';

/** `earlier` is the default schema, if its token tables were not created by a URL that named the schema explicitly. */
const SURROUNDINGS = `SELECT quote_ident($1) AS named, quote_ident(current_user) AS role,
  (SELECT 1 FROM pg_namespace WHERE nspname = $1) AS found,
  (SELECT relnamespace::regnamespace::text FROM pg_class
    WHERE oid = to_regclass($2) AND obj_description(oid, 'pg_class') IS DISTINCT FROM $3) AS earlier`;

/** The errors of `CREATE SCHEMA` when another process has just created the schema. */
const DUPLICATE = /^(23505|42P06)$/;

function howToMove(from: unknown, to: unknown): string {
  const { tokens, actors, version } = tablesOf({});
  const moves = [tokens, actors, version].map((table) => `ALTER TABLE ${from}.${table} SET SCHEMA ${to};`);
  return (
    `The store's URL names the schema ${to}, but the token tables are in ${from}, so those are used, together with ` +
    `every other URL that finds them there. To move them, stop the app and run: CREATE SCHEMA IF NOT EXISTS ${to}; ` +
    moves.join(' ')
  );
}

async function createSchema(ask: Ask, named: unknown, role: unknown): Promise<void> {
  await ask(`CREATE SCHEMA IF NOT EXISTS ${named}`).catch((error) => {
    if (DUPLICATE.test(error.code)) return;
    if (!isDenied(error)) throw error;
    throw withAdvice(error, `The URL's schema does not exist. Run: CREATE SCHEMA ${named} AUTHORIZATION ${role}`);
  });
}

/** The store for `?schema=`. Release 0.1 ignored that parameter, so its tables are used where they are. */
export function storeInUrlSchema(session: Session, schema: string): Store {
  const store = postgresStoreOn(session, { schema });

  return chosenOnFirstUse(session, store, async (ask) => {
    const [{ named, role, found, earlier } = {}] = await ask(SURROUNDINGS, schema, VERSION_TABLE, NAMED_SCHEMA_MARK);
    if (await hasTable(ask, schema, VERSION_TABLE)) return store;
    if (earlier) return withWarnings(postgresStoreOn(session, {}), [howToMove(earlier, named)]);
    if (!found) await createSchema(ask, named, role);
    return store;
  });
}
