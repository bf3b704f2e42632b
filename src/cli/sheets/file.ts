// Reads a CSV file as rows of cells, in any supported encoding and as many times as needed.

import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { type Options, parse } from 'csv-parse';
import { parse as parseWhole } from 'csv-parse/sync';
import { type LineError, Misuse } from '../flags.js';
import { numeral } from '../text.js';
import { type Encoding, EncodingDetector } from './encoding.js';

/** In characters. Large enough for the largest payload, written as JSON. */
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
  /** The line on which the row starts. */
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

/** Returns the cells of the text's first row, or an empty array if that row is not valid CSV. */
export function firstRowOf(text: string, delimiter: string): string[] {
  try {
    return (parseWhole(text, { ...dialect(delimiter), to: 1 }) as string[][])[0] ?? [];
  } catch {
    return [];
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
 * A private copy of the input. `import` reads the input several times, which a pipe does not allow, and the original
 * file could change between the check and the import.
 */
export class SheetFile {
  readonly #copy: FileHandle;
  readonly encoding: Encoding;

  private constructor(copy: FileHandle, encoding: Encoding) {
    this.#copy = copy;
    this.encoding = encoding;
  }

  static async open(path: string, encoding: string | undefined): Promise<SheetFile> {
    const detector = new EncodingDetector(encoding);
    const name = join(tmpdir(), `token-action-${randomUUID()}`);
    const copy = await open(name, 'wx+', 0o600);
    try {
      // Unlink the open file, so that the codes leave the disk even if the process is killed.
      await unlink(name);
      let sinceBreak = 0;
      for await (const bytes of bytesOf(path)) {
        detector.add(bytes);
        await copy.appendFile(bytes);
        sinceBreak = bytes.includes('\n') || bytes.includes('\r') ? 0 : sinceBreak + bytes.length;
        // A character has at most 4 bytes, so rows() will refuse this row. Do not wait for the rest of the input.
        if (sinceBreak > 5 * MAX_ROW) break;
      }
      return new SheetFile(copy, detector.result());
    } catch (error) {
      await copy.close();
      throw error;
    }
  }

  close(): Promise<void> {
    return this.#copy.close();
  }

  /** Returns the first chunk of the text, which is searched for the header. */
  async head(): Promise<string> {
    for await (const text of this.#text()) return text;
    return '';
  }

  /** Yields the rows one chunk at a time. A row that cannot be parsed yields an error and ends the iteration. */
  async *rows({ offset, line: firstLine, delimiter }: Layout): AsyncGenerator<(SheetRow | LineError)[]> {
    const rows: (SheetRow | LineError)[] = [];
    let line = firstLine;
    let unfinished = 0;
    const parser = parse({
      ...dialect(delimiter),
      on_record(cells: string[]) {
        const text = cells.join(delimiter);
        rows.push(text.length > MAX_ROW ? { line, message: TOO_LONG } : { line, cells });
        // Count lines here, because the parser counts a CRLF inside quotes as two lines.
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
      // The parser's own limit does not count delimiters, so a row of only delimiters could exhaust memory.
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
    const decoder = new TextDecoder(this.encoding.name);
    const buffer = Buffer.alloc(CHUNK);
    for (let position = 0; ; position += CHUNK) {
      const { bytesRead } = await this.#copy.read(buffer, 0, CHUNK, position);
      // Always decode as a stream. Otherwise some versions of Node read Windows-1252 as Latin-1, and lose the euro sign.
      const text = decoder.decode(buffer.subarray(0, bytesRead), { stream: true });
      if (bytesRead < CHUNK) return yield text + decoder.decode();
      yield text;
    }
  }
}
