// What a role needs to keep tokens, and the statements that give it that.

import type { Row } from '../sql/rows.js';
import type { Tables } from '../sql/schema.js';
import { withAdvice } from '../wrapping/advice.js';
import { adviceOnRowSecurity } from './exposure.js';
import type { Ask } from './placement.js';
import { codeOf } from './sqlstate.js';

/** A role and the schema of its tables, quoted. */
export interface RoleAndSchema {
  readonly role: string;
  readonly schema: string;
}

export const isDenied = (error: unknown): boolean => codeOf(error) === '42501';

const READ_ONLY = 'Connect to the primary, with default_transaction_read_only off and outside a read-only transaction.';

const grantsOf = ({ tokens, actors, version }: Tables, { role, schema }: RoleAndSchema): string =>
  `GRANT USAGE ON SCHEMA ${schema} TO ${role}; GRANT SELECT, INSERT, UPDATE, DELETE ON ${tokens}, ${actors} TO ${role}; ` +
  `GRANT SELECT ON ${version} TO ${role};`;

/** What the catalogue says when the tables are not where a store looks for them. */
export interface Whereabouts {
  /** The schema that they should be made in, quoted, if it does not exist. */
  readonly missing?: string | undefined;
  /** For a store with no `schema` option, the schemas off the search path that have such tables. */
  readonly elsewhere?: readonly string[];
}

export const adviceOnSchemaOption = (schemas: readonly string[]): string =>
  `This store has no schema option, and the token tables are in ${schemas.join(', ')}. To use them, give every store ` +
  `the option, also one for a transaction: postgresStore(tx, { schema: ${JSON.stringify(schemas[0])} }).`;

/** For a failure to make the tables. */
export function explainSetUp(
  error: unknown,
  { role, schema }: RoleAndSchema,
  { missing, elsewhere = [] }: Whereabouts = {},
): unknown {
  if (codeOf(error) === '25006') return withAdvice(error, READ_ONLY);
  // With no right to any schema on the search path, Postgres says that none has been selected.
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
    `${hint}The role can neither find the token tables nor make them. As the schema's owner, run: GRANT USAGE, CREATE ON ` +
      `SCHEMA ${schema} TO ${role}; Or grant USAGE alone, and run the SQL of postgresSchema() as a migration.`,
  );
}

/** For a failure of any other statement. */
export function explainUse(error: unknown, tables: Tables, identity: RoleAndSchema): unknown {
  if (codeOf(error) === '25006') return withAdvice(error, READ_ONLY);
  // A row that a policy refuses has the same code as a missing right. Not every driver names the routine.
  const { routine, message } = Object(error);
  if (isDenied(error) && (routine === 'ExecWithCheckOptions' || /row-level security/.test(message))) {
    return withAdvice(error, adviceOnRowSecurity(tables, identity.role));
  }
  return isDenied(error) ? withAdvice(error, `As the tables' owner, run: ${grantsOf(tables, identity)}`) : error;
}

// Given several rights at once, has_table_privilege() is content with any one of them.
const RIGHTS = `SELECT bool_and(has_table_privilege(name, privilege)) AS may_write,
  current_setting('transaction_read_only') = 'on' AND NOT pg_is_in_recovery() AS read_only
  FROM unnest(ARRAY[$1::text, $2::text]) AS name, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege`;

export async function warningsOnRights(ask: Ask, tables: Tables, identity: RoleAndSchema): Promise<string[]> {
  const [row = {} as Row] = await ask(RIGHTS, tables.tokens, tables.actors);
  const warnings: string[] = [];
  if (!row.may_write) {
    warnings.push(
      `The role ${identity.role} may not change tokens. As their owner, run: ${grantsOf(tables, identity)}`,
    );
  }
  if (row.read_only) warnings.push(`This connection is read-only, and cannot take a spend. ${READ_ONLY}`);
  return warnings;
}
