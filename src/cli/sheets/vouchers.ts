// Opens a file of codes, works out how to read it, and streams its rows as vouchers.

import { type Flags, type LineError, Misuse } from '../flags.js';
import { isComment, trimmed } from './cells.js';
import { Columns } from './columns.js';
import type { SheetFile, SheetRow } from './file.js';
import { findTable, readChoices, type Table } from './header.js';
import { ColumnSurvey } from './survey.js';
import { type Destination, type Voucher, VoucherReader } from './voucher-reader.js';

/** Yields the rows that are not the header, blank or a comment. */
async function* dataRows(file: SheetFile, table: Table): AsyncGenerator<(SheetRow | LineError)[]> {
  // An export has no comments, and may have a code that begins with "# ".
  const mayHaveComments = table.fields.payload === undefined;
  const isData = ({ line, cells }: SheetRow): boolean =>
    !(table.hasHeader && line === table.line) && cells.some(trimmed) && !(mayHaveComments && isComment(cells));
  for await (const rows of file.rows(table)) yield rows.filter((row) => !('cells' in row) || isData(row));
}

export class VoucherFile {
  readonly columns: Columns;
  readonly #file: SheetFile;
  readonly #reader: VoucherReader;

  private constructor(file: SheetFile, columns: Columns, reader: VoucherReader) {
    this.#file = file;
    this.columns = columns;
    this.#reader = reader;
  }

  /** Reads the whole file once, because the meaning of a column depends on all of its cells. */
  static async survey(file: SheetFile, destination: Destination, flags: Flags): Promise<VoucherFile> {
    if (flags.dates && !/^(dmy|mdy)$/.test(flags.dates)) throw new Misuse('--dates takes dmy or mdy.');
    const choices = readChoices(flags);
    const table = findTable(await file.head(), choices);
    const surveys = table.names.map(() => new ColumnSurvey());
    for await (const rows of dataRows(file, table)) {
      for (const row of rows) {
        if ('cells' in row) for (const [column, survey] of surveys.entries()) survey.add(row.cells[column], row.line);
      }
    }
    const columns = new Columns(table, choices, surveys);
    return new VoucherFile(file, columns, new VoucherReader(columns, file.encoding, destination, flags));
  }

  /** Yields each row's voucher and errors, one chunk of the file at a time. */
  async *read(): AsyncGenerator<(Voucher | LineError)[]> {
    yield this.#reader.fileErrors;
    for await (const rows of dataRows(this.#file, this.columns.table)) {
      yield rows.flatMap((row) => ('cells' in row ? this.#reader.read(row) : [row]));
    }
  }
}
