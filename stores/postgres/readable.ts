import type { Row } from '../sql/rows.js';

/** Selects a value of each type that the store reads. Includes a parameter, as `pg` uses binary format only then. */
export const SAMPLES = `$1::text AS some_text, ${Number.MAX_SAFE_INTEGER}::bigint AS large, NULL::bigint AS nothing,
  true AS yes, false AS no`;

export const SAMPLE_TEXT = 'é世';

function faultIn(row: Row | undefined): string | undefined {
  if (Array.isArray(row)) return "returns rows as arrays. Remove rowMode: 'array'";
  if (!row || !('some_text' in row)) return 'renames columns, or returns no rows. Remove the transform';
  const isRight =
    row.some_text === SAMPLE_TEXT && Number(row.large) === Number.MAX_SAFE_INTEGER && row.nothing === null;
  if (isRight && row.yes && !row.no) return undefined;
  return 'changes text, bigint or boolean values. In pg, remove binary: true and any custom parser for these types';
}

/** Throws if the client's settings would make the store misread a record. Runs before the first write. */
export function readableRow(rows: Row[] | undefined): Row {
  const fault = rows ? faultIn(rows[0]) : 'does not return { rows }. Pass the underlying pg Pool or Client';
  if (fault) throw new TypeError(`This Postgres client ${fault}, or give the store a separate pool.`);
  return rows?.[0] as Row;
}
