// Formats text for a terminal. Stored text comes from an app's users, so escape it before measuring or aligning it.

/** Characters that could move the cursor, reorder a line or start a new one. */
const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Replaces control characters with JSON escapes, so valid JSON remains valid. */
export const withoutControls = (text: string): string =>
  text.replace(CONTROLS, (control) =>
    control < ' ' ? JSON.stringify(control).slice(1, -1) : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** Also doubles backslashes, so that stored text cannot imitate an escape. */
export const escaped = (text: string): string => withoutControls(text.replaceAll('\\', '\\\\'));

/** The class of a ref is not exported, but a ref is the only class instance in a payload that has a `key`. */
const isRef = (value: unknown): boolean =>
  value instanceof Object && Object.getPrototypeOf(value) !== Object.prototype && 'key' in value;

/** A replacer for `JSON.stringify` that converts the values that JSON would drop or throw on. */
function nearest(this: Record<string, unknown>, key: string, converted: unknown): unknown {
  const value = this[key];
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (value instanceof Map || value instanceof Set) return [...value];
  const isOddNumber = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value));
  return isOddNumber || isRef(value) ? String(value) : converted;
}

export const toJson = (value: unknown): string => withoutControls(JSON.stringify(value, nearest) ?? '');

const GRAPHEMES = new Intl.Segmenter();
const WIDE =
  /^[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u303f\uff01-\uff60]/u;

/** Returns the number of terminal columns that the text occupies. */
export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return [...GRAPHEMES.segment(text)].reduce((width, { segment }) => width + (WIDE.test(segment) ? 2 : 1), 0);
}

/** Returns one line per row, padded so that the columns align. */
export function aligned(rows: readonly (readonly string[])[]): string[] {
  const padded = (rows[0] ?? []).slice(1);
  const widths = padded.map((_, column) => rows.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0));
  const pad = (cell: string, column: number): string =>
    column < widths.length ? cell + ' '.repeat((widths[column] as number) - widthOf(cell) + 2) : cell;
  return rows.map((row) => row.map(pad).join('').trimEnd());
}

export const numeral = (count: number): string => count.toLocaleString('en');

export const counted = (count: number, noun: string): string => `${numeral(count)} ${noun}${count === 1 ? '' : 's'}`;

const UNITS = { year: 31_536_000_000, day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000 };

/** Returns text such as `in 3 days`, `5 minutes ago` or `just now`. */
export function fromNow(ms: number): string {
  if (ms <= 0 && ms > -1000) return 'just now';
  const [unit, size] = Object.entries(UNITS).find(([, size]) => Math.abs(ms) >= 2 * size) ?? ['second', 1000];
  const length = counted(Math.round(Math.abs(ms) / size), unit);
  return ms > 0 ? `in ${length}` : `${length} ago`;
}
