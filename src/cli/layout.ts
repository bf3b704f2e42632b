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
