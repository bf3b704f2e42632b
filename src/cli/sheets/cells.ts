// How `export` protects a cell from a spreadsheet, and how `import` reads the cell back and recognises damage.

import { hash } from 'node:crypto';

/** The columns that only `export` writes. The prefix keeps their names apart from the headers of other tools. */
export const OWN_COLUMNS = {
  payload: 'token.payload',
  resource: 'token.resource',
  subject: 'token.subject',
  purpose: 'token.purpose',
  'per-actor': 'token.perActor',
  paused: 'token.paused',
  spent: 'token.used',
  total: 'token.total',
  ephemeral: 'token.ephemeral',
  within: 'token.within',
  'within-by': 'token.withinBy',
} as const;

type Problems = readonly (readonly [pattern: RegExp, message: string])[];

const MONTH = '(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)';

/** Cells that are far more often produced by a spreadsheet than chosen as a code. */
const DAMAGE: Problems = [
  [
    /^\d+([.,]\d+)?e[+-]\d\d+$|^\d([.,]\d+)?e\+\d$/i,
    'has lost its digits because a spreadsheet converted it to a number. Format the column as text, and fill it again',
  ],
  [new RegExp(`^\\d\\d?-${MONTH}$|^${MONTH}-\\d\\d$`), 'was converted to a date by a spreadsheet'],
  [/^#(N\/A|NAME\?|[A-Z/0]+!|#+)$/, "is a spreadsheet's error value"],
  [/^((grand |sub)?totals?|sum):?$/i, 'reads as a row of totals. Remove the row'],
  [/[\p{Cc}\ufffd]/u, 'has a line break, a control character or a damaged character'],
  [/^[^\p{L}\p{N}]+$/u, 'has no letter or digit'],
];

/** Cells of other tools' files that are not one usable code. */
const NON_CODES: Problems = [
  [
    /^\[.*\]$|^\{.*[:,].*\}$|^\(.*\)$|^<.*>$|\w[,;|] \w|\w{3}[,;]\w{3}/s,
    'looks like a list or a remark. Give each code its own row',
  ],
  [/^(null|\\N|n\/a|none|nan|nil|undefined|tbd)$/i, 'is a placeholder for a missing value'],
  [/^(\/\/|-- )/, 'looks like a comment. Remove the row'],
  [/[*•]{4}/, 'is masked, so part of the code is missing'],
];

const problemIn = (problems: Problems, code: string): string | undefined =>
  problems.find(([pattern]) => pattern.test(code))?.[1];

export const damageIn = (code: string): string | undefined => problemIn(DAMAGE, code);
export const nonCodeIn = (code: string): string | undefined => problemIn(NON_CODES, code);

/** Whether the text has several words, including one in lower case. */
export const isProse = (text: string): boolean => /\p{Ll}{2}[:,.]? \S|\S \p{Ll}{2}/u.test(text);

/** A first cell of only `#` with other cells beside it is data, such as the header of a column of row numbers. */
export const isComment = (cells: readonly string[]): boolean =>
  /^#+\s+\S|^##+[^#]/.test(trimmed(cells[0] ?? '')) || trimmed(cells.join('')) === '#';

/** Removes the spaces and invisible marks around a cell, and the Ctrl-Z that ends a DOS file. */
export function trimmed(cell: string): string {
  const isPadding = (character = ''): boolean => /[\s\p{Cf}]/u.test(character) || character === '\x1a';
  let [start, end] = [0, cell.length];
  while (start < end && isPadding(cell[start])) start++;
  while (start < end && isPadding(cell[end - 1])) end--;
  return cell.slice(start, end);
}

// A leading apostrophe makes a spreadsheet treat a cell as text. A spreadsheet that splits at semicolons or tabs
// ignores our quotes and starts a new cell after each of them, so a formula in that position needs an apostrophe too.
const FORMULA_STARTS = /(^|[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠'])/g;
const MARKS = /(^|[;\t\r\n])'/g;

/** Text that a spreadsheet converts to a number, a date, a time or a boolean, and saves in another form. */
const CONVERTED = [
  /^0\d+$|^\d{12,}$|^[\d.,]+e[+-]?\d+$/i,
  /^[(\p{Sc}]?[\d.,]*[.,]\d*[%)\p{Sc}]?$|^[(\p{Sc}]\d+\)?$|^\d+[%\p{Sc}]$/u,
  /^\d{1,4}([-/:]\d{1,4}){1,2}$|^\d\d?(:\d\d)? ?[ap]m$|^(true|false)$/i,
  new RegExp(`^(\\d{1,4}[-/ ]?)?${MONTH}(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[-/ ]?\\d{0,4}$`, 'i'),
];

/** Returns a CSV cell that a spreadsheet neither runs nor converts, and from which `readCell` recovers `text`. */
export function writeCell(text: string): string {
  let cell = text.replace(FORMULA_STARTS, "$1'");
  const isAtRisk = trimmed(text) !== text || damageIn(text) || CONVERTED.some((pattern) => pattern.test(text));
  if (isAtRisk && !cell.startsWith("'")) cell = `'${cell}`;
  return /[\s",;]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
}

/** `isExact` is true if the cell was marked as text, by an apostrophe or as `="004711"`. */
export function readCell(cell = ''): { text: string; isExact: boolean } {
  const bare = cell.startsWith("'") ? cell : trimmed(cell);
  const formula = /^="([^"]*)"$/.exec(bare);
  if (formula) return { text: formula[1] as string, isExact: true };
  return { text: bare.replace(MARKS, '$1'), isExact: bare.startsWith("'") };
}

/**
 * Remembers the line on which each text first appeared. Only 12 bytes of each text's hash are kept, in a typed array,
 * because a Map of a million codes would take most of the memory that a command may use.
 */
export class FirstSeen {
  /** Each slot has four numbers: three for the hash, then the line. A line of 0 marks a free slot. */
  #slots = new Uint32Array(4 * 1024);
  #size = 0;

  /** Returns the earlier line that had `text`, or 0 if `text` is new. */
  add(text: string, line: number): number {
    const digest = hash('sha256', text, 'buffer');
    const earlier = this.#put([digest.readUInt32LE(0), digest.readUInt32LE(4), digest.readUInt32LE(8), line]);
    if (earlier === 0 && ++this.#size > (this.#slots.length / 4) * 0.75) {
      const old = this.#slots;
      this.#slots = new Uint32Array(2 * old.length);
      for (let at = 0; at < old.length; at += 4) if (old[at + 3]) this.#put(old.subarray(at, at + 4));
    }
    return earlier;
  }

  #put(entry: ArrayLike<number>): number {
    const slots = this.#slots;
    let at = (4 * (entry[0] as number)) % slots.length;
    for (; slots[at + 3]; at = (at + 4) % slots.length) {
      if (slots[at] === entry[0] && slots[at + 1] === entry[1] && slots[at + 2] === entry[2])
        return slots[at + 3] as number;
    }
    slots.set(entry, at);
    return 0;
  }
}
