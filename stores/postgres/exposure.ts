// Checks which other roles can access the tables, and whether row-level security hides rows from the store. Hosts such
// as Supabase and Neon serve a schema over HTTP, grant every new table to the roles of that API, and recommend
// row-level security as the protection.

import type { Tables } from '../sql/schema.js';
import type { Ask } from './session.js';

export const literal = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`;

/** Matches the roles of a public API: names such as `anon`, `anonymous` and `web_anon`, and `authenticated`. */
const IS_API_ROLE = "rolname ~ '(^|_)anon(ymous)?(_|$)|^authenticated$'";

const namesOf = ({ tokens, actors, version }: Tables): string[] => [tokens, actors, version];

/**
 * Revokes what default privileges granted to the API's roles, directly or through PUBLIC. The statement does nothing
 * once the schema version is written, so rerunning a migration keeps any later grant.
 */
export function closingStatement(tables: Tables): string {
  const body = `
DECLARE api_role name;
BEGIN
  -- New tables are closed to the roles of a host's public API.
  IF EXISTS (SELECT FROM ${tables.version}) THEN RETURN; END IF;
  FOR api_role IN SELECT rolname FROM pg_roles WHERE ${IS_API_ROLE} AND rolname <> current_user LOOP
    EXECUTE format('REVOKE ALL ON %s FROM PUBLIC, %I', ${literal(namesOf(tables).join(', '))}, api_role);
  END LOOP;
END `;
  let quote = '$$';
  while (body.includes(quote)) quote = `$_${quote.slice(1)}`;
  return `DO ${quote}${body}${quote}`;
}

/** SQL for the policies of the table `c` that apply to `role`. */
const policiesFor = (role: string): string => `SELECT FROM pg_policy p WHERE polrelid = c.oid
  AND EXISTS (SELECT FROM unnest(polroles) AS named WHERE named = 0 OR pg_has_role(${role}, named, 'USAGE'))`;

const ADMITS_NO_ROW = "pg_get_expr(polqual, polrelid) IS NOT DISTINCT FROM 'false'";

const OPEN_TO = `SELECT string_agg(DISTINCT quote_ident(rolname), ', ') AS roles FROM pg_roles r, pg_class c
  WHERE ${IS_API_ROLE} AND c.oid IN (to_regclass($1), to_regclass($2), to_regclass($3)) AND r.oid <> relowner
  AND has_schema_privilege(r.oid, relnamespace, 'USAGE')
  AND (has_any_column_privilege(r.oid, c.oid, 'SELECT, INSERT, UPDATE') OR has_table_privilege(r.oid, c.oid, 'DELETE'))
  AND (NOT relrowsecurity OR rolbypassrls OR EXISTS (${policiesFor('r.oid')} AND polpermissive AND NOT ${ADMITS_NO_ROW}))`;

const OWN_POLICIES = `${policiesFor('current_user')} AND CAST(polcmd AS text) IN ('*', letter)`;

const BARRED = `SELECT command FROM pg_class c,
  (VALUES ('r', 'SELECT'), ('a', 'INSERT'), ('w', 'UPDATE'), ('d', 'DELETE')) AS commands (letter, command)
  WHERE c.oid = to_regclass($1) AND row_security_active(c.oid)
  AND (NOT EXISTS (${OWN_POLICIES} AND polpermissive AND NOT ${ADMITS_NO_ROW})
    OR EXISTS (${OWN_POLICIES} AND NOT polpermissive AND ${ADMITS_NO_ROW}))`;

/**
 * Lists the commands for which row-level security hides every row. Assumes that a conditional policy allows some rows.
 */
export async function barredCommands(ask: Ask, table: string): Promise<string[]> {
  return (await ask(BARRED, table)).map(({ command }) => String(command));
}

export function adviceOnRowSecurity(tables: Tables, role: string): string {
  const policies = namesOf(tables).map(
    (table) => `CREATE POLICY ${policyFor(role)} ON ${table} TO ${role} USING (true);`,
  );
  return (
    `Row-level security hides the rows of the token tables from the role ${role}. Connect as their owner, or drop any ` +
    `policy that blocks the role and, as the owner, run: ${policies.join(' ')}`
  );
}

const policyFor = (role: string): string => role.replace(/^"?/, '$&tokens_for_');

export async function warningsOnExposure(ask: Ask, tables: Tables, role: string): Promise<string[]> {
  const warnings: string[] = [];
  const [{ roles } = {}] = await ask(OPEN_TO, ...namesOf(tables));
  if (roles) {
    warnings.push(
      `The token tables are open to ${roles}, so a host's public API may let anyone read and change tokens. ` +
        `As their owner, run: REVOKE ALL ON ${namesOf(tables).join(', ')} FROM PUBLIC, ${roles};`,
    );
  }
  const barred = [...(await barredCommands(ask, tables.tokens)), ...(await barredCommands(ask, tables.actors))];
  if (barred.length > 0) warnings.push(adviceOnRowSecurity(tables, role));
  return warnings;
}
