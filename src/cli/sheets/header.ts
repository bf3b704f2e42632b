// Finds the table in a file's first lines, and which of its columns holds what.

import { Misuse } from '../flags.js';
import { OWN_COLUMNS, trimmed } from './cells.js';
import { firstRowOf, type Layout, LINE_BREAK } from './file.js';

const KIND = '(coupon|voucher|promo|promotion|discount|gift|giftcard|ticket|presale|access|invite|redemption|redeem)';
const USES = '(uses|usages?|redemptions?|tries)';
const WHEN = '(date|time|datetime|at|on)?(utc)?';

/** The usual names of each column, as `plain` spells them. */
const NAMES = {
  code: `${KIND}?codes?|${KIND}(number|no)|coupons?|vouchers?|barcodes?|tokens?|serial(number)?`,
  tries: `tries|(max|maximum|allowed)(numberof)?(${USES}|use)|(use|${USES})(limit|allowed)(percoupon|percode)?|limit|quantity|qty`,
  used: `(times)?(used|redeemed)(count)?|(use|${USES})count`,
  from: `(valid|active)?from(date)?|(starts?|begins?)${WHEN}|date(start|from)`,
  until: `(valid)?(until|till|thru|through)|validto|todate|(ends?|expires?|expiry|expiration)${WHEN}|date(end|to|expires)`,
};

const PATTERNS = Object.entries(NAMES).map(([field, names]) => [field, new RegExp(`^(${names})$`)] as const);
const MAX_COLUMNS = 1000;
/** How far down the header may be. */
const HEAD_LINES = 30;
const HOW_TO_CHOOSE = 'Name the header with --column code=NAME, or if there is none, give --column code=1.';

export type Field = keyof typeof NAMES | keyof typeof OWN_COLUMNS;

/** The columns that `--column` names, each by its header or by its number. */
type Chosen = ReadonlyMap<Field, string>;

export interface Table extends Layout {
  readonly hasHeader: boolean;
  /** The header's cells. An empty one is named by its number. */
  readonly names: readonly string[];
  readonly columns: Readonly<Partial<Record<Field, number>>>;
}

interface Candidate extends Layout {
  readonly cells: readonly string[];
}

const plain = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

export function readChosen(flags: readonly string[] = []): Chosen {
  const chosen = new Map<Field, string>();
  for (const flag of flags) {
    const [, field, name] = /^(code|tries|used|from|until)=(.+)$/s.exec(flag) ?? [];
    if (!name) throw new Misuse('--column takes code, tries, used, from or until, as in --column code=Gutschein.');
    if (chosen.has(field as Field)) throw new Misuse(`--column ${field} is given twice. Keep one.`);
    chosen.set(field as Field, name);
  }
  return chosen;
}

const isNumber = (name: string): boolean => /^[1-9]\d{0,2}$/.test(name);

/** For each field, the columns that could hold it. */
function matchesIn(cells: readonly string[], chosen: Chosen): Map<Field, number[]> {
  const matches = new Map<Field, number[]>();
  const names = cells.map(plain);
  const claim = (field: Field, fits: (name: string, column: number) => boolean): void => {
    const taken = [...matches.values()].flat();
    const columns = names.flatMap((name, column) => (fits(name, column) && !taken.includes(column) ? [column] : []));
    if (columns.length > 0 && !matches.has(field) && !chosen.has(field)) matches.set(field, columns);
  };
  for (const [field, wanted] of chosen) {
    const isIt = (cell: string): boolean => (plain(wanted) ? plain(cell) === plain(wanted) : cell === wanted);
    const column = isNumber(wanted) ? Number(wanted) - 1 : cells.findIndex(isIt);
    if (column >= 0) matches.set(field, [column]);
  }
  for (const [field, own] of Object.entries(OWN_COLUMNS)) claim(field as Field, (_, column) => cells[column] === own);
  for (const [field, pattern] of PATTERNS) claim(field as Field, (name) => pattern.test(name));
  // "Uses" is the limit, unless another column is. Then it is the count so far.
  for (const field of ['tries', 'used'] as const) claim(field, (name) => /^(uses|usage|redemptions)$/.test(name));
  return matches;
}

/** Each of the first lines that is not blank, split at each delimiter that the file may have, the likeliest first. */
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
    lines.push(
      delimiters.map((delimiter) => {
        const cells = firstRowOf(head.slice(offset), delimiter).map(trimmed);
        return { offset, line: index + 1, delimiter, cells: cells.slice(0, cells.findLastIndex(Boolean) + 1) };
      }),
    );
  }
  return lines;
}

/** Whether a cell looks more like a title or a header than like a code. */
const isWords = (cell = ''): boolean => /\s/.test(cell) || (!/\d/.test(cell) && cell !== cell.toUpperCase());

/** The line that names the most fields. A title such as "Vouchers" names one too, so the first match is not enough. */
function findHeader(lines: readonly Candidate[][], chosen: Chosen): Candidate | undefined {
  const byName = new Map([...chosen].filter(([, name]) => !isNumber(name)));
  const hasNumberedCode = chosen.has('code') && !byName.has('code');
  let best: { header: Candidate; index: number; score: number } | undefined;
  for (const [index, candidates] of lines.entries()) {
    for (const header of candidates) {
      const { cells } = header;
      const matches = matchesIn(cells, byName);
      if (hasNumberedCode ? matches.size === 0 || cells.length < 2 : !matches.has('code')) continue;
      // A row with a number or a date in it is data, even if another of its cells says "voucher".
      if (best && cells.some((cell) => /^\d/.test(cell)) && matches.size < 2) continue;
      const score = 2 * matches.size + Number(cells.length > 1);
      const followsTitle = score === best?.score && index === best.index + 1 && cells.length === 1 && isWords(cells[0]);
      if (!best || score > best.score || followsTitle) best = { header, index, score };
    }
  }
  const above = lines.slice(0, best?.index).map(([first]) => first?.cells[0]);
  if (best?.header.cells.length === 1 && !chosen.has('code') && above.some((cell) => cell && !isWords(cell))) {
    throw new Misuse(`Line ${best.header.line} may be the header, or a code like those above it. ${HOW_TO_CHOOSE}`);
  }
  return best?.header;
}

function expectWidth(columns: number): void {
  if (columns > MAX_COLUMNS) throw new Misuse(`The file has ${columns} columns, and the limit is ${MAX_COLUMNS}.`);
}

/** With no header, a file must be a bare list of codes, or have its columns given by number. */
function withoutHeader(lines: readonly Candidate[][], chosen: Chosen): Table {
  const rows = lines.map(([likeliest]) => likeliest as Candidate);
  const [first, ...others] = rows;
  if (!first) throw new Misuse('The file is empty.');
  for (const [field, name] of chosen)
    if (!isNumber(name)) throw new Misuse(`No column has the name in --column ${field}=.`);
  if (!chosen.has('code')) {
    const isTitled =
      isWords(first.cells[0]) && others.length > 0 && !others.slice(-3).some(({ cells }) => isWords(cells[0]));
    if (isTitled || first.cells.length > 1) throw new Misuse(`No column is known to hold the codes. ${HOW_TO_CHOOSE}`);
  }
  const columns = Object.fromEntries([['code', 0], ...[...chosen].map(([field, name]) => [field, Number(name) - 1])]);
  const width = chosen.has('code') ? Math.max(...rows.map(({ cells }) => cells.length)) : 1;
  expectWidth(width);
  for (const [field, name] of chosen)
    if (Number(name) > width) throw new Misuse(`No column has the number in --column ${field}=.`);
  return { ...first, hasHeader: false, columns, names: Array.from({ length: width }, (_, at) => `column ${at + 1}`) };
}

export function findTable(head: string, chosen: Chosen): Table {
  const lines = candidatesIn(head);
  const header = findHeader(lines, chosen);
  if (!header) return withoutHeader(lines, chosen);

  const { cells } = header;
  expectWidth(cells.length);
  const matches = matchesIn(cells, chosen);
  for (const field of chosen.keys()) {
    if ((matches.get(field)?.[0] ?? Infinity) >= cells.length)
      throw new Misuse(`No column is the one in --column ${field}=.`);
  }
  const columns: Partial<Record<Field, number>> = {};
  for (const [field, found] of matches) {
    const exact = found.filter((column) => plain(cells[column] as string) === field);
    if (found.length > 1 && exact.length !== 1) {
      const names = found.map((column) => JSON.stringify(cells[column])).join(' and ');
      throw new Misuse(`The columns ${names} could each be "${field}". Choose one with --column ${field}=NAME.`);
    }
    columns[field] = exact[0] ?? found[0];
  }
  // Each is a key of the payload, so no two may be the same.
  const names = cells.map((name, at) => (name && cells.indexOf(name) === at ? name : `${name || 'column'} ${at + 1}`));
  return { ...header, hasHeader: true, names, columns };
}
