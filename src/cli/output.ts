import type { WriteStream } from 'node:tty';
import { aligned, numeral, toJson } from './text.js';

const STYLES = { bold: 1, red: 31, green: 32, yellow: 33 };

type Style = keyof typeof STYLES;

const styled = (stream: WriteStream, style: Style, text: string): string =>
  stream.isTTY && stream.hasColors() ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;

/** Writes results to stdout, and everything else to stderr. */
export class Output {
  /** Set by `--json`. */
  json = false;
  readonly #out: WriteStream;
  readonly #err: WriteStream;
  #closed = false;
  #showsProgress = false;

  constructor(out: WriteStream, err: WriteStream) {
    this.#out = out;
    this.#err = err;
    // print() handles a failed write in its callback. Without a listener, the 'error' event would end the process.
    for (const stream of [out, err]) stream.on('error', () => {});
  }

  /** Whether results are formatted for a person at a terminal. */
  get isReadable(): boolean {
    return Boolean(this.#out.isTTY) && !this.json;
  }

  /** The terminal's width, or `Infinity` if the width is unknown. */
  get width(): number {
    return this.#out.columns || Infinity;
  }

  /** True after the reader has closed the pipe, as `head` does. */
  get isClosed(): boolean {
    return this.#closed;
  }

  paint(style: Style, text: string): string {
    return styled(this.#out, style, text);
  }

  /** Resolves when the lines are written, so that a slow reader slows the command instead of filling a buffer. */
  async print(lines: readonly string[]): Promise<void> {
    if (this.#closed || lines.length === 0) return;
    if (this.#out.isTTY) this.progress(null);
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => {
      this.#out.write(`${lines.join('\n')}\n`, resolve);
    });
    if (!error) return;
    this.#closed = true;
    // If stdout is a socket, as it is under Node's spawn(), a closed reader can cause ECONNRESET instead of EPIPE.
    if (error.code !== 'EPIPE' && error.code !== 'ECONNRESET') {
      throw new Error(`The output could not be written: ${error.message}`);
    }
  }

  /** Groups items for printing, and stops reading `items` when the pipe is closed. */
  async *inBatches<Item>(items: AsyncIterable<Item>, size: number): AsyncGenerator<Item[]> {
    const batch: Item[] = [];
    for await (const item of items) {
      if (batch.push(item) === size) yield batch.splice(0);
      if (this.#closed) return;
    }
    if (batch.length > 0) yield batch;
  }

  /** Prints one result in the form that suits the output: JSON, a terminal or a pipe. */
  result(forms: { json: object; readable: readonly string[]; plain: readonly string[] }): Promise<void> {
    return this.print(this.json ? [toJson(forms.json)] : forms[this.isReadable ? 'readable' : 'plain']);
  }

  /** Prints named counts. `details` appear only in JSON. */
  counts(counts: Readonly<Record<string, number>>, details: object = {}): Promise<void> {
    const rows = Object.entries(counts);
    return this.result({
      json: { ...counts, ...details },
      readable: aligned(rows.map(([name, count]) => [name, numeral(count)])),
      plain: rows.map((row) => row.join('\t')),
    });
  }

  note(text: string, style?: Style): void {
    this.progress(null);
    this.#err.write(`${style ? styled(this.#err, style, text) : text}\n`);
  }

  /** Shows a progress bar, unless the job is small. */
  bar(done: number, total: number): void {
    if (total < 1000) return;
    const filled = '#'.repeat(Math.floor((20 * done) / total));
    this.progress(`[${filled.padEnd(20, '.')}] ${numeral(done)} of ${numeral(total)}`);
  }

  /** Shows a status line on the terminal, replacing the previous status line. `null` clears the line. */
  progress(text: string | null): void {
    if (!this.#err.isTTY || process.env.TERM === 'dumb' || (text === null && !this.#showsProgress)) return;
    this.#showsProgress = text !== null;
    // Truncate the text, because a carriage return cannot overwrite a line that has wrapped.
    this.#err.write(`\r${(text ?? '').slice(0, (this.#err.columns || 80) - 1)}\x1b[K`);
  }
}
