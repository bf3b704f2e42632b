import type { Row } from '../sql/rows.js';

/** A value of each type that the store reads. `pg` turns to its binary format only in a statement with parameters. */
export const SAMPLES = `$1::text AS some_text, ${Number.MAX_SAFE_INTEGER}::bigint AS large, NULL::bigint AS nothing,
  true AS yes, false AS no`;

export const SAMPLE_TEXT = 'é世';

function faultIn(row: Row | undefined): string | undefined {
  if (Array.isArray(row)) return "gives rows as arrays. Leave out rowMode: 'array'";
  if (!row || !('some_text' in row)) return 'renames columns, or gives no rows. Leave out its transform';
  const isRight =
    row.some_text === SAMPLE_TEXT && Number(row.large) === Number.MAX_SAFE_INTEGER && row.nothing === null;
  if (isRight && row.yes && !row.no) return undefined;
  return 'changes text, bigint or boolean values. In pg, leave out binary: true, and any parser for these in types';
}

/** Refuses a client that would have a record misread, before any is written. */
export function readableRow(rows: Row[] | undefined): Row {
  const fault = rows ? faultIn(rows[0]) : 'does not answer with { rows }. Pass the pg Pool or Client behind it';
  if (fault) throw new TypeError(`This Postgres client ${fault}, or give the store a pool of its own.`);
  return rows?.[0] as Row;
}
