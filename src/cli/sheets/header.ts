// Finds the table in a file's first lines, and the columns that the header or `--column` assigns to a field.

import { type Flags, Misuse } from '../flags.js';
import { isComment, OWN_COLUMNS, trimmed } from './cells.js';
import { firstRowOf, type Layout, LINE_BREAK } from './file.js';
import { fieldNamed, type NamedField, squashed } from './names.js';
import { isListHeader, isWords, looksLikeTitle } from './titles.js';

const MAX_COLUMNS = 1000;
/** How many lines are searched for the header. Blank lines and comments do not count. */
const HEAD_LINES = 30;
const HOW_TO_CHOOSE = 'Name the header with --column code=NAME, or if there is none, give --column code=1.';

export type Field = NamedField | keyof typeof OWN_COLUMNS;

/** What `--column` and `--value` say. Each column is given by its header or by its number. */
export interface Choices {
  readonly fields: ReadonlyMap<Field, string>;
  readonly states: readonly string[];
  readonly payload: readonly string[];
  readonly values: readonly { name: string; cell: string; meaning: string }[];
}

export interface Table extends Layout {
  readonly hasHeader: boolean;
  /** The header's cells. A column with an empty or repeated header gets its number in its name. */
  readonly names: readonly string[];
  readonly fields: Readonly<Partial<Record<Field, number>>>;
}

interface Candidate extends Layout {
  readonly cells: readonly string[];
}

export function readChoices({ column = [], value = [] }: Flags): Choices {
  const [fields, states, payload] = [new Map<Field, string>(), [] as string[], [] as string[]];
  const roles = ['code', 'tries', 'used', 'left', 'per-actor', 'from', 'until', 'status', 'payload'];
  for (const flag of column) {
    const [, role = '', name = ''] = /^(.*?)=(.+)$/s.exec(flag) ?? [];
    if (!roles.includes(role)) throw new Misuse(`--column takes one of ${roles.join(', ')}, as in --column code=Name.`);
    if (fields.has(role as Field)) throw new Misuse(`--column ${role} is given twice. Keep one.`);
    if (role === 'status' || role === 'payload') (role === 'status' ? states : payload).push(name);
    else fields.set(role as Field, name);
  }
  const values = value.map((flag) => {
    const [, name, cell = '', meaning] = /^(.+?):(.*)=(.+)$/s.exec(flag) ?? [];
    if (!name || !meaning)
      throw new Misuse('--value takes a column, a cell and its meaning, as in --value status:2=used.');
    return { name, cell, meaning };
  });
  return { fields, states, payload, values };
}

const isNumber = (name: string): boolean => /^[1-9]\d{0,2}$/.test(name);

/** Returns the index of the column that a flag names by its header or its number. */
export function columnNamed(headers: readonly string[], name: string): number | undefined {
  const isMatch = (header: string): boolean => (squashed(name) ? squashed(header) === squashed(name) : header === name);
  const column = isNumber(name) ? Number(name) - 1 : headers.findIndex(isMatch);
  return column >= 0 && column < headers.length ? column : undefined;
}

/** Returns, for each field, the columns that could hold that field. */
function matchesIn(cells: readonly string[], { fields, states, payload }: Choices): Map<Field, number[]> {
  const matches = new Map<Field, number[]>();
  const taken = new Set([...states, ...payload, ...fields.values()].map((name) => columnNamed(cells, name)));
  for (const [field, name] of fields) {
    const column = columnNamed(cells, name);
    if (column !== undefined) matches.set(field, [column]);
  }
  const claim = (field: Field, fits: (cell: string) => boolean): void => {
    if (matches.has(field) || fields.has(field)) return;
    const columns = cells.flatMap((cell, column) => (!taken.has(column) && fits(cell) ? [column] : []));
    for (const column of columns) taken.add(column);
    if (columns.length > 0) matches.set(field, columns);
  };
  for (const [field, own] of Object.entries(OWN_COLUMNS)) claim(field as Field, (cell) => cell === own);
  for (const field of new Set(cells.map(fieldNamed))) if (field) claim(field, (cell) => fieldNamed(cell) === field);
  // "Uses" is the limit, unless another column gives the limit or the tries left. Then "Uses" is the count so far.
  const isUses = (cell: string): boolean => /^(uses|usage|redemptions)$/.test(squashed(cell));
  if (!matches.has('left')) claim('tries', isUses);
  claim('used', isUses);
  return matches;
}

/** Splits each of the first non-blank lines at every possible delimiter. The most frequent delimiter comes first. */
function candidatesIn(head: string): Candidate[][] {
  const declared = /^\ufeff*"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])/i.exec(head)?.[1];
  const count = (delimiter: string): number => head.split(delimiter).length;
  const delimiters = declared ? [declared] : [',', ';', '\t', '|'].sort((a, b) => count(b) - count(a));
  const offsets = [0, ...Array.from(head.matchAll(LINE_BREAK), (found) => found.index + found[0].length)];

  const lines: Candidate[][] = [];
  for (const [index, offset] of offsets.entries()) {
    if (lines.length === HEAD_LINES) break;
    if ((declared && index === 0) || trimmed(head.slice(offset, offsets[index + 1]).replace(/[,;"]/g, '')) === '')
      continue;
    const candidates = delimiters.map((delimiter) => {
      const cells = firstRowOf(head.slice(offset), delimiter).map(trimmed);
      return { offset, line: index + 1, delimiter, cells: cells.slice(0, cells.findLastIndex(Boolean) + 1) };
    });
    // Some tools write the header as a comment, as in "# code,tries".
    const mayBeHeader = candidates.some(({ cells }) => cells.length > 1 && cells.map(fieldNamed).includes('code'));
    if (mayBeHeader || !isComment(candidates[0]?.cells ?? [])) lines.push(candidates);
  }
  return lines;
}

/** Returns the line that names the most fields. The first match is not enough: a title such as "Vouchers" matches. */
function findHeader(lines: readonly Candidate[][], choices: Choices): Candidate | undefined {
  const byName = new Map([...choices.fields].filter(([, name]) => !isNumber(name)));
  const codeNumber = byName.has('code') ? undefined : choices.fields.get('code');
  let best: { header: Candidate; index: number; score: number } | undefined;
  for (const [index, candidates] of lines.entries()) {
    for (const header of candidates) {
      const { cells } = header;
      const matches = matchesIn(cells, { ...choices, fields: byName });
      if (codeNumber ? matches.size === 0 || cells.length < 2 : !matches.has('code')) continue;
      // A row with a number, a date or a code in it is data, even if another of its cells says "voucher" or "used".
      if (codeNumber && matches.size < 2 && /\d/.test(cells[Number(codeNumber) - 1] ?? '')) continue;
      if (best && cells.some((cell) => /^\d/.test(cell)) && matches.size < 2) continue;
      const score = 2 * matches.size + Number(cells.length > 1);
      const followsTitle = score === best?.score && index === best.index + 1 && cells.length === 1 && isWords(cells[0]);
      if (!best || score > best.score || followsTitle) best = { header, index, score };
    }
  }
  const above = lines.slice(0, best?.index).map(([first]) => first?.cells[0]);
  if (best?.header.cells.length === 1 && !choices.fields.has('code') && above.some((cell) => cell && !isWords(cell))) {
    throw new Misuse(`Line ${best.header.line} may be the header, or a code like those above it. ${HOW_TO_CHOOSE}`);
  }
  return best?.header;
}

function expectWidth(columns: number): void {
  if (columns > MAX_COLUMNS) throw new Misuse(`The file has ${columns} columns, and the limit is ${MAX_COLUMNS}.`);
}

/** A file with no known header must be a list of codes, or have its columns given by number. */
function withoutHeader(lines: readonly Candidate[][], { fields: chosen }: Choices): Table {
  const rows = lines.map(([likeliest]) => likeliest as Candidate);
  const [first] = rows;
  if (!first) throw new Misuse('The file is empty.');
  const width = chosen.has('code') ? Math.max(...rows.map(({ cells }) => cells.length)) : 1;
  expectWidth(width);
  const names = Array.from({ length: width }, (_, at) => `column ${at + 1}`);
  const fields: Partial<Record<Field, number>> & { code: number } = { code: 0 };
  for (const [field, name] of chosen) {
    if (!isNumber(name)) throw new Misuse(`No column has the name in --column ${field}=.`);
    if (Number(name) > width) throw new Misuse(`No column has the number in --column ${field}=.`);
    fields[field] = Number(name) - 1;
  }

  const [top = '', ...codes] = rows.map(({ cells }) => cells[fields.code] ?? '');
  if (!chosen.has('code')) {
    if (first.cells.length === 1 && isListHeader(top)) return { ...first, hasHeader: true, names: [top], fields };
    if (first.cells.length > 1) throw new Misuse(`No column is known to hold the codes. ${HOW_TO_CHOOSE}`);
    if (looksLikeTitle(top, codes)) {
      throw new Misuse(
        `No column is known to hold the codes, and line ${first.line} looks like a title or a header. ${HOW_TO_CHOOSE}`,
      );
    }
  } else if (width > 1 && !/\d|^'/.test(first.cells.join()) && (isListHeader(top) || looksLikeTitle(top, codes))) {
    throw new Misuse(
      `Line ${first.line} looks like a header. Name it with --column code=NAME, or put an apostrophe before its code.`,
    );
  }
  return { ...first, hasHeader: false, names, fields };
}

export function findTable(head: string, choices: Choices): Table {
  const lines = candidatesIn(head);
  const header = findHeader(lines, choices);
  if (!header) return withoutHeader(lines, choices);

  const { cells } = header;
  expectWidth(cells.length);
  const matches = matchesIn(cells, choices);
  for (const field of choices.fields.keys()) {
    if (!matches.has(field)) throw new Misuse(`The file has no column with the name or number in --column ${field}=.`);
  }
  const fields: Partial<Record<Field, number>> = {};
  for (const [field, found] of matches) {
    const exact = found.filter((column) => squashed(cells[column] as string) === field);
    if (found.length > 1 && exact.length !== 1) {
      const names = found.map((column) => JSON.stringify(cells[column])).join(' and ');
      throw new Misuse(`The columns ${names} could each be "${field}". Choose one with --column ${field}=NAME.`);
    }
    fields[field] = exact[0] ?? found[0];
  }
  // The names become the keys of the payload, so they must be unique.
  const names = cells.map((name, at) => (name && cells.indexOf(name) === at ? name : `${name || 'column'} ${at + 1}`));
  return { ...header, hasHeader: true, names, fields };
}
