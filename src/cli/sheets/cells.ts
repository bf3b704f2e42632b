// The cells of a file of codes: how export writes one that a spreadsheet would change, and how import reads it back.

import { hash } from 'node:crypto';

/** The columns that only export writes. Their names are ones that no shop's file has by chance. */
export const OWN_COLUMNS = {
  payload: 'token.payload',
  resource: 'token.resource',
  subject: 'token.subject',
  purpose: 'token.purpose',
  perActor: 'token.perActor',
  paused: 'token.paused',
} as const;

/** Cells that are far more often a spreadsheet's doing than a code. */
const ACCIDENTS: readonly (readonly [RegExp, string])[] = [
  [
    /^\d+([.,]\d+)?e[+-]\d\d+$|^\d([.,]\d+)?e\+\d$/i,
    'has lost its digits in a spreadsheet, which made a number of it. Format the column as text, and fill it again',
  ],
  [/^#(N\/A|NAME\?|[A-Z/0]+!|#+)$/, "is a spreadsheet's error value"],
  [/^((grand |sub)?totals?|sum):?$/i, 'reads as a row of totals. Remove the row'],
  [/[\p{Cc}\ufffd]/u, 'has a line break, a control character or a damaged character'],
  [/^[^\p{L}\p{N}]+$/u, 'has no letter or digit'],
];

export const accidentIn = (code: string): string | undefined => ACCIDENTS.find(([pattern]) => pattern.test(code))?.[1];

/** Less the spaces and invisible marks around it, and the Ctrl-Z that ends a DOS file. */
export function trimmed(cell: string): string {
  const isPadding = (character = ''): boolean => /[\s\p{Cf}]/u.test(character) || character === '\x1a';
  let [start, end] = [0, cell.length];
  while (start < end && isPadding(cell[start])) start++;
  while (start < end && isPadding(cell[end - 1])) end--;
  return cell.slice(start, end);
}

// An apostrophe makes a spreadsheet take a cell as text. One that is set to split at semicolons or tabs starts a cell
// after each of those, whatever the quotes say, so a formula there gets an apostrophe too.
const FORMULA_STARTS = /(^|[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠'])/g;
const MARKS = /(^|[;\t\r\n])'/g;

/** The text as a cell of CSV that no spreadsheet runs, and that `readCell` gives back exactly. */
export function writeCell(text: string): string {
  let cell = text.replace(FORMULA_STARTS, "$1'");
  if (!cell.startsWith("'") && (trimmed(text) !== text || accidentIn(text))) cell = `'${cell}`;
  return /[\s",;]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
}

/** `isExact` says that the cell was marked as text, by an apostrophe or as `="004711"`, so it is meant as it stands. */
export function readCell(cell = ''): { text: string; isExact: boolean } {
  const bare = cell.startsWith("'") ? cell : trimmed(cell);
  const formula = /^="([^"]*)"$/.exec(bare);
  if (formula) return { text: formula[1] as string, isExact: true };
  return { text: bare.replace(MARKS, '$1'), isExact: bare.startsWith("'") };
}

/**
 * Remembers on which line each text was first seen. It keeps 12 bytes of a hash for each in one array, since a Map of a
 * million codes would take most of the memory that a command may use.
 */
export class FirstSeen {
  /** Four numbers a slot: three of the hash, and the line, which is 0 in a free slot. */
  #slots = new Uint32Array(4 * 1024);
  #size = 0;

  /** The line that had this text before, or 0 if it is new. */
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
