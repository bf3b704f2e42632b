// Text for a terminal. What is stored comes from an app's users, so it is escaped before it is measured and laid out.

/** What could move the cursor, reorder a line or start a new one. */
const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Spells each control character as JSON does, so JSON stays JSON. */
export const withoutControls = (text: string): string =>
  text.replace(CONTROLS, (control) =>
    control < ' ' ? JSON.stringify(control).slice(1, -1) : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** Backslashes are doubled, so that an escape cannot be forged. */
export const escaped = (text: string): string => withoutControls(text.replaceAll('\\', '\\\\'));

/** The core does not export the class of a ref. It is the only class in a payload whose instances have a `key`. */
const isRef = (value: unknown): boolean =>
  value instanceof Object && Object.getPrototypeOf(value) !== Object.prototype && 'key' in value;

/** What JSON would drop or throw on, in the nearest form that it can hold. */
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

/** How many columns a terminal gives the text. */
export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return [...GRAPHEMES.segment(text)].reduce((width, { segment }) => width + (WIDE.test(segment) ? 2 : 1), 0);
}

/** A line for each row, with its columns under each other. */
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

/** Such as `in 3 days`, `5 minutes ago` or `just now`. */
export function fromNow(ms: number): string {
  if (ms <= 0 && ms > -1000) return 'just now';
  const [unit, size] = Object.entries(UNITS).find(([, size]) => Math.abs(ms) >= 2 * size) ?? ['second', 1000];
  const length = counted(Math.round(Math.abs(ms) / size), unit);
  return ms > 0 ? `in ${length}` : `${length} ago`;
}
