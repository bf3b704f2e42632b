// A file as a spreadsheet saved it, read as rows of cells: in any of the usual encodings, and as often as needed.

import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { type Options, parse } from 'csv-parse';
import { parse as parseWhole } from 'csv-parse/sync';
import { type Fault, Misuse } from '../flags.js';
import { utf16Of } from '../input.js';
import { numeral } from '../text.js';

/** In characters. It leaves room for the largest payload, written as JSON. */
const MAX_ROW = 1_000_000;
const TOO_LONG = `The row has more than ${numeral(MAX_ROW)} characters, or a quote that is never closed.`;
const CHUNK = 65_536;

export const LINE_BREAK = /\r\n|\r|\n/g;
const breaksIn = (text: string): number => text.match(LINE_BREAK)?.length ?? 0;

/** Where the table starts in the text, and what separates its cells. */
export interface Layout {
  readonly offset: number;
  readonly line: number;
  readonly delimiter: string;
}

export interface SheetRow {
  /** The line that it starts on. */
  readonly line: number;
  readonly cells: readonly string[];
}

const dialect = (delimiter: string): Options => ({
  delimiter,
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
});

/** The cells of the first row of a text. None if that is not valid CSV. */
export function firstRowOf(text: string, delimiter: string): string[] {
  try {
    return (parseWhole(text, { ...dialect(delimiter), to: 1 }) as string[][])[0] ?? [];
  } catch {
    return [];
  }
}

/** Only the whole of a file tells UTF-8 from Windows-1252, since its first accent may be on its last line. */
class EncodingClues {
  readonly #strict = new TextDecoder('utf-8', { fatal: true });
  readonly #lenient = new TextDecoder('utf-8');
  #start = Buffer.alloc(0);
  #isUtf8 = true;
  /** The characters beyond ASCII that are valid UTF-8, less the bytes that are not. */
  #balance = 0;

  add(bytes: Buffer): void {
    if (this.#start.length < 4) this.#start = Buffer.concat([this.#start, bytes.subarray(0, 4)]).subarray(0, 4);
    if (/^(504b0304|d0cf11e0)/.test(this.#start.toString('hex'))) {
      throw new Misuse('That is a workbook or an archive. Save the sheet as CSV, and import that.');
    }
    const beyondAscii = this.#lenient.decode(bytes, { stream: true }).replace(/[\0-\x7f]+/g, '');
    this.#balance += 2 * beyondAscii.replaceAll('\ufffd', '').length - beyondAscii.length;
    this.#check(bytes);
  }

  /** A file that is mostly UTF-8 is read as that, and its bad bytes are faults of their rows. */
  verdict(): { encoding: string; mayBeDamaged: boolean } {
    this.#check();
    const utf16 = utf16Of(this.#start);
    if (utf16) return { encoding: utf16, mayBeDamaged: true };
    const isUtf8 = this.#isUtf8 || this.#balance > 0 || this.#start.toString('hex', 0, 3) === 'efbbbf';
    return { encoding: isUtf8 ? 'utf-8' : 'windows-1252', mayBeDamaged: !this.#isUtf8 };
  }

  #check(bytes?: Buffer): void {
    try {
      if (this.#isUtf8) this.#strict.decode(bytes, { stream: bytes !== undefined });
    } catch {
      this.#isUtf8 = false;
    }
  }
}

async function* bytesOf(path: string): AsyncGenerator<Buffer> {
  if (path === '-' && process.stdin.isTTY)
    throw new Misuse('import - reads a file from a pipe, and stdin is a terminal.');
  try {
    yield* path === '-' ? process.stdin : createReadStream(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const causes: Record<string, string> = { ENOENT: 'does not exist', EISDIR: 'is a folder' };
    throw new Misuse(`The file ${causes[code ?? ''] ?? `could not be read (${code})`}.`);
  }
}

/**
 * A private copy of the input. It is read once to check it and once to store it, which a pipe does not allow, and a
 * file could change in between.
 */
export class SheetFile {
  readonly #copy: FileHandle;
  readonly #encoding: string;
  /** Whether a U+FFFD in its text stands for bytes that could not be decoded. */
  readonly mayBeDamaged: boolean;

  private constructor(copy: FileHandle, { encoding, mayBeDamaged }: ReturnType<EncodingClues['verdict']>) {
    this.#copy = copy;
    this.#encoding = encoding;
    this.mayBeDamaged = mayBeDamaged;
  }

  static async open(path: string): Promise<SheetFile> {
    const name = join(tmpdir(), `token-action-${randomUUID()}`);
    const copy = await open(name, 'wx+', 0o600);
    try {
      // With no name, the copy and its codes are gone when the process ends, however it ends.
      await unlink(name);
      const clues = new EncodingClues();
      let sinceBreak = 0;
      for await (const bytes of bytesOf(path)) {
        clues.add(bytes);
        await copy.appendFile(bytes);
        sinceBreak = bytes.includes('\n') || bytes.includes('\r') ? 0 : sinceBreak + bytes.length;
        // No character takes more than 4 bytes, so rows() will refuse this row. The rest need not be waited for.
        if (sinceBreak > 5 * MAX_ROW) break;
      }
      return new SheetFile(copy, clues.verdict());
    } catch (error) {
      await copy.close();
      throw error;
    }
  }

  close(): Promise<void> {
    return this.#copy.close();
  }

  /** The first lines, in which to look for the header. */
  async head(): Promise<string> {
    for await (const text of this.#text()) return text;
    return '';
  }

  /** The rows, a chunk of the file at a time. One that cannot be parsed is a fault, and the last that is given. */
  async *rows({ offset, line: firstLine, delimiter }: Layout): AsyncGenerator<(SheetRow | Fault)[]> {
    const rows: (SheetRow | Fault)[] = [];
    let line = firstLine;
    let unfinished = 0;
    const parser = parse({
      ...dialect(delimiter),
      on_record(cells: string[]) {
        const text = cells.join(delimiter);
        rows.push(text.length > MAX_ROW ? { line, message: TOO_LONG } : { line, cells });
        // The parser's own count of lines takes a CRLF inside quotes for two.
        line += 1 + breaksIn(text);
        unfinished = 0;
        return null;
      },
    }).resume();
    const failure = finished(parser).then(
      () => null,
      () => 'A quote is never closed, or has text right after it.',
    );

    let skip = offset;
    for await (const text of this.#text()) {
      // The parser's own limit does not count delimiters, so a row of nothing else could fill the memory.
      unfinished += text.length;
      if (await new Promise((resolve) => parser.write(text.slice(skip), resolve))) break;
      skip = 0;
      if (unfinished > 2 * MAX_ROW) return yield [{ line, message: TOO_LONG }];
      yield rows.splice(0);
    }
    parser.end();
    const message = await failure;
    yield message ? [...rows, { line, message }] : rows;
  }

  async *#text(): AsyncGenerator<string> {
    const decoder = new TextDecoder(this.#encoding);
    const buffer = Buffer.alloc(CHUNK);
    for (let position = 0; ; position += CHUNK) {
      const { bytesRead } = await this.#copy.read(buffer, 0, CHUNK, position);
      // Always as a stream: otherwise some versions of Node read Windows-1252 as Latin-1, and lose the euro sign.
      const text = decoder.decode(buffer.subarray(0, bytesRead), { stream: true });
      if (bytesRead < CHUNK) return yield text + decoder.decode();
      yield text;
    }
  }
}
