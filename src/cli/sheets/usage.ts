// Works out whether a row's code still works, and how many tries it has left, from its states, limits and counts.

import { readCell } from './cells.js';
import { looksLikeDate } from './dates.js';
import type { Row } from './row.js';
import {
  BLANK,
  type DeadState,
  isMissing,
  NO,
  NULL,
  readCount,
  readLimit,
  readState,
  stateInWord,
  YES,
} from './values.js';

/** The values of `--tries` and `--per-actor`. */
export interface DefaultLimits {
  readonly tries: number | undefined;
  readonly perActor: number | undefined;
}

export interface Usage {
  readonly dead: DeadState | undefined;
  /** The tries that are left. */
  readonly tries: number;
  /** The tries that were used, or `null` if the file does not say. */
  readonly used: number | null;
  readonly perActor: number | undefined;
}

/** Returns the first dead state among the state columns, and a column that records a use of the code. */
function readStates(row: Row): { dead: DeadState | undefined; useColumn: number | undefined } {
  const { columns } = row;
  let [dead, useColumn]: [DeadState?, number?] = [];
  for (const [column, role] of columns.states) {
    const { text } = readCell(row.cells[column]);
    let state = readState(columns.meaningOf(column, text) ?? text, role);
    // Shopify writes "Scheduled" for a code that has not started, which is safe only if the start is imported too.
    if (!state && /^scheduled$/i.test(text) && row.text('from') !== '') state = 'live';
    if (!state || state === 'usedOnce') {
      const fallback = isMissing(text) ? undefined : columns.meaningOf(column, '*');
      if (fallback) state = stateInWord(fallback);
    }
    if (state === 'usedOnce') useColumn = column;
    else if (state && state !== 'live') dead ??= state;
    else if (!state) {
      const shown = text.length > 40 ? '*' : text;
      const flag = columns.valueFlag(column, shown, 'live');
      const problem = text === '' ? 'is empty' : `has the unknown value ${JSON.stringify(shown)}`;
      row.ask(column, `${problem}. Add ${flag}, or write used, ended or disabled in place of live`);
    }
  }
  return { dead, useColumn };
}

function askWhetherUnlimited(row: Row, column: number, cell: string): undefined {
  const [unlimited, used] = ['unlimited', 'used'].map((meaning) => row.columns.valueFlag(column, cell, meaning));
  return row.ask(column, `is ${cell}, which could mean no limit or used up. Add ${unlimited} or ${used}`);
}

/** Shops write "no limit" as -1, NULL, 0 or an empty cell. The last two also have other meanings. */
function readLimitField(row: Row, field: 'tries' | 'per-actor', fallback: number | undefined): number | undefined {
  const { columns } = row;
  return row.read(field, (text, column) => {
    if (columns.isExport) return text === '' ? fallback : readLimit(text);
    if (BLANK.test(text)) {
      const flags = `Add --${field} unlimited or --${field} 1`;
      return fallback ?? row.ask(column, `is empty, which could mean no limit or one use. ${flags}`);
    }
    if (NULL.test(text) || /^[-−]1([.,]00?)?$/.test(text)) return Infinity;
    if (stateInWord(text) === 'used') return 0;
    const limit = readLimit(text);
    if (limit > 0 || columns.meaningOf(column, readCell(row.cell(field)).text)) return limit;
    // Under a header such as "Quantity", 0 is too likely to mean "none left" for the default to apply.
    if (fallback === Infinity && /limit|max|per/i.test(columns.label(column))) return Infinity;
    return askWhetherUnlimited(row, column, '0');
  });
}

function readPerActor(row: Row, fallback: number | undefined): number | undefined {
  const column = row.columns.fields['per-actor'];
  if (column === undefined) return fallback;
  if (!/once/i.test(row.columns.label(column))) return readLimitField(row, 'per-actor', fallback);
  // A column such as "Applies Once Per Customer" holds yes or no.
  return row.read('per-actor', (text) => {
    if (isMissing(text)) return fallback;
    return YES.test(text) ? 1 : NO.test(text) || text === '0' ? (fallback ?? Infinity) : readLimit(text);
  });
}

/** Returns `'once'` for the date of a use, which does not say how many uses there were. */
function readUsed(text: string): number | 'once' {
  const state = stateInWord(text);
  if (YES.test(text) || state === 'used') return Infinity;
  if (isMissing(text) || NO.test(text) || state === 'live') return 0;
  return looksLikeDate(text) ? 'once' : readCount(text);
}

export function readUsage(row: Row, defaults: DefaultLimits): Usage {
  const { columns } = row;
  const { fields } = columns;
  const states = readStates(row);
  const left = row.read('left', (text, column) => {
    if (stateInWord(text) === 'used') return 0;
    if (/^-\d+$/.test(text)) return askWhetherUnlimited(row, column, text);
    if (!isMissing(text)) return readLimit(text);
    if ('tries' in fields || defaults.tries) return undefined;
    return row.ask(column, 'is empty, which could mean no limit. Add --tries unlimited or --tries 1');
  });
  // A count of the tries that are left settles an empty limit or a limit of 0.
  const isLimitNeeded = left === undefined || /^[1-9]/.test(row.text('tries'));
  const written = isLimitNeeded ? readLimitField(row, 'tries', defaults.tries) : undefined;
  const isUncertain = written === undefined && 'tries' in fields;
  const limit = written ?? (left !== undefined || isUncertain ? Infinity : (defaults.tries ?? 1));

  const count = row.read('used', readUsed) ?? 0;
  const useColumn = count === 'once' ? fields.used : count === 0 ? states.useColumn : undefined;
  if (useColumn !== undefined && left === undefined && limit > 1 && limit < Infinity) {
    const skip = count === 'once' ? '' : `, or add ${columns.valueFlag(useColumn, '*', 'used')} to skip such codes`;
    row.ask(useColumn, `shows a use, but not how many. Name a column of counts with --column used=NAME${skip}`);
  }
  const used = useColumn === undefined ? (count as number) : 1;
  const tries = Math.min(left ?? Infinity, used >= limit ? 0 : limit - used);

  // The limit for each actor makes no difference to a code with one try, so an ambiguous cell needs no answer.
  const asked = row.questions.length;
  const perActor = readPerActor(row, defaults.perActor);
  if (tries === 1) row.questions.length = asked;
  const dead = tries === 0 || perActor === 0 ? 'used' : states.dead;

  if (columns.isExport && !('used' in fields)) {
    return { dead, tries, perActor, used: row.read('spent', (text) => (text ? readCount(text) : null)) ?? null };
  }
  if (left !== undefined && limit < Infinity) return { dead, tries, perActor, used: limit - tries };
  const isCounted = useColumn === undefined && (left === undefined || 'used' in fields);
  return { dead, tries, perActor, used: isCounted ? used : null };
}
