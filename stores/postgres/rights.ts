// Explains permission errors, with the GRANT statements that fix them.

import type { Row } from '../sql/rows.js';
import type { Tables } from '../sql/schema.js';
import { withAdvice } from '../wrapping/advice.js';
import { adviceOnRowSecurity } from './exposure.js';
import type { Ask } from './session.js';
import { codeOf } from './sqlstate.js';

/** The quoted names of a role and of the tables' schema. */
export interface RoleAndSchema {
  readonly role: string;
  readonly schema: string;
}

export const isDenied = (error: unknown): boolean => codeOf(error) === '42501';

const READ_ONLY = 'Connect to the primary, with default_transaction_read_only off and outside a read-only transaction.';

const grantsOf = ({ tokens, actors, version }: Tables, { role, schema }: RoleAndSchema): string =>
  `GRANT USAGE ON SCHEMA ${schema} TO ${role}; GRANT SELECT, INSERT, UPDATE, DELETE ON ${tokens}, ${actors} TO ${role}; ` +
  `GRANT SELECT ON ${version} TO ${role};`;

/** What the system catalog shows when the tables are not where the store expects them. */
export interface Whereabouts {
  /** The quoted name of the target schema, if that schema does not exist. */
  readonly missing?: string | undefined;
  /** For a store with no `schema` option: the schemas outside the search path that contain token tables. */
  readonly elsewhere?: readonly string[];
}

export const adviceOnSchemaOption = (schemas: readonly string[]): string =>
  `This store has no schema option, and the token tables are in ${schemas.join(', ')}. To use them, pass the option to ` +
  `every store, including a store on a transaction: postgresStore(tx, { schema: ${JSON.stringify(schemas[0])} }).`;

/** Adds advice to an error from creating the tables. */
export function explainSetUp(
  error: unknown,
  { role, schema }: RoleAndSchema,
  { missing, elsewhere = [] }: Whereabouts = {},
): unknown {
  if (codeOf(error) === '25006') return withAdvice(error, READ_ONLY);
  // If the role cannot use any schema on the search path, Postgres reports 3F000, "no schema has been selected".
  if (!isDenied(error) && codeOf(error) !== '3F000') return error;
  if (missing) {
    return withAdvice(
      error,
      `The schema ${missing} does not exist. Correct its name, or run: CREATE SCHEMA ${missing} AUTHORIZATION ${role};`,
    );
  }
  const hint = elsewhere.length > 0 ? `${adviceOnSchemaOption(elsewhere)} Otherwise: ` : '';
  return withAdvice(
    error,
    `${hint}The role can neither find the token tables nor create them. As the schema's owner, run: GRANT USAGE, CREATE ON ` +
      `SCHEMA ${schema} TO ${role}; Or grant USAGE alone, and run the SQL of postgresSchema() as a migration.`,
  );
}

/** Adds advice to an error from any statement other than creating the tables. */
export function explainUse(error: unknown, tables: Tables, identity: RoleAndSchema): unknown {
  if (codeOf(error) === '25006') return withAdvice(error, READ_ONLY);
  // A policy violation has the same code as a missing privilege. Some drivers omit `routine`, so check the text too.
  const { routine, message } = Object(error);
  if (isDenied(error) && (routine === 'ExecWithCheckOptions' || /row-level security/.test(message))) {
    return withAdvice(error, adviceOnRowSecurity(tables, identity.role));
  }
  return isDenied(error) ? withAdvice(error, `As the tables' owner, run: ${grantsOf(tables, identity)}`) : error;
}

// Check each privilege separately: given a list, has_table_privilege() is true if the role has any one of them.
const RIGHTS = `SELECT bool_and(has_table_privilege(name, privilege)) AS may_write,
  current_setting('transaction_read_only') = 'on' AND NOT pg_is_in_recovery() AS read_only
  FROM unnest(ARRAY[$1::text, $2::text]) AS name, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege`;

export async function warningsOnRights(ask: Ask, tables: Tables, identity: RoleAndSchema): Promise<string[]> {
  const [row = {} as Row] = await ask(RIGHTS, tables.tokens, tables.actors);
  const warnings: string[] = [];
  if (!row.may_write) {
    warnings.push(
      `The role ${identity.role} may not change tokens. As the tables' owner, run: ${grantsOf(tables, identity)}`,
    );
  }
  if (row.read_only) warnings.push(`This connection is read-only, and cannot accept writes. ${READ_ONLY}`);
  return warnings;
}
