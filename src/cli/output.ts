import type { WriteStream } from 'node:tty';
import { aligned, numeral, toJson } from './text.js';

const STYLES = { bold: 1, red: 31, green: 32, yellow: 33 };

type Style = keyof typeof STYLES;

const styled = (stream: WriteStream, style: Style, text: string): string =>
  stream.isTTY && stream.hasColors() ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;

/** Results go to stdout, and all else to stderr. */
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
    // print() learns of a failed write from its callback. The stream also emits it, which unheard would end the process.
    for (const stream of [out, err]) stream.on('error', () => {});
  }

  /** Whether a person reads the results. */
  get isReadable(): boolean {
    return Boolean(this.#out.isTTY) && !this.json;
  }

  /** The terminal's columns, where it says. */
  get width(): number {
    return this.#out.columns || Infinity;
  }

  /** True once the reader has gone, as `head` does. */
  get isClosed(): boolean {
    return this.#closed;
  }

  paint(style: Style, text: string): string {
    return styled(this.#out, style, text);
  }

  /** Resolves once the lines are taken, so that a slow reader slows the command and nothing piles up. */
  async print(lines: readonly string[]): Promise<void> {
    if (this.#closed || lines.length === 0) return;
    if (this.#out.isTTY) this.progress(null);
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => {
      this.#out.write(`${lines.join('\n')}\n`, resolve);
    });
    if (!error) return;
    this.#closed = true;
    // Where stdout is a socket, as under Node's own spawn(), a reader that left can show as a reset.
    if (error.code !== 'EPIPE' && error.code !== 'ECONNRESET') {
      throw new Error(`The output could not be written: ${error.message}`);
    }
  }

  /** Gathers items to be printed together, and takes no more of them once the reader has gone. */
  async *inBatches<Item>(items: AsyncIterable<Item>, size: number): AsyncGenerator<Item[]> {
    const batch: Item[] = [];
    for await (const item of items) {
      if (batch.push(item) === size) yield batch.splice(0);
      if (this.#closed) return;
    }
    if (batch.length > 0) yield batch;
  }

  /** One result, in the form for whoever reads it. */
  result(forms: { json: object; readable: readonly string[]; plain: readonly string[] }): Promise<void> {
    return this.print(this.json ? [toJson(forms.json)] : forms[this.isReadable ? 'readable' : 'plain']);
  }

  /** A few numbers, each under its name. */
  counts(counts: Readonly<Record<string, number>>): Promise<void> {
    const rows = Object.entries(counts);
    return this.result({
      json: counts,
      readable: aligned(rows.map(([name, count]) => [name, numeral(count)])),
      plain: rows.map((row) => row.join('\t')),
    });
  }

  note(text: string, style?: Style): void {
    this.progress(null);
    this.#err.write(`${style ? styled(this.#err, style, text) : text}\n`);
  }

  /** A progress bar, for work that is large enough to be waited for. */
  bar(done: number, total: number): void {
    if (total < 1000) return;
    const filled = '#'.repeat(Math.floor((20 * done) / total));
    this.progress(`[${filled.padEnd(20, '.')}] ${numeral(done)} of ${numeral(total)}`);
  }

  /** A line on the terminal that the next one replaces. `null` removes it. */
  progress(text: string | null): void {
    if (!this.#err.isTTY || process.env.TERM === 'dumb' || (text === null && !this.#showsProgress)) return;
    this.#showsProgress = text !== null;
    // A line that wraps could not be replaced.
    this.#err.write(`\r${(text ?? '').slice(0, (this.#err.columns || 80) - 1)}\x1b[K`);
  }
}
