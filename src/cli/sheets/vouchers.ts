// From the rows of a file to the tokens that they describe, or to what is wrong with each.

import { inAscii } from '../../checks/typed-text.js';
import type { Builder, Tokens } from '../../index.js';
import { countIn, type Fault, type Flags, Misuse } from '../flags.js';
import { accidentIn, readCell, trimmed } from './cells.js';
import { type DateOrder, DateReader, hasYear, orderOf } from './dates.js';
import { SheetFile, type SheetRow } from './file.js';
import { type Field, findTable, readChosen, type Table } from './header.js';

export interface Voucher {
  readonly line: number;
  readonly code: string;
  readonly purpose: string;
  /** The tries that are left. */
  readonly tries: number;
  readonly from: Date | null;
  /** In milliseconds, or `Infinity` for never. */
  readonly until: number;
  readonly paused: boolean;
  /** Those of its purpose. */
  readonly tokens: Tokens;
  /** Creates it, if it has tries and time left. */
  readonly builder: Builder;
}

const CENTURY = 36_500 * 86_400_000;
const YES = /^(yes|y|true|x|used|redeemed)$/i;
const NO = /^(no|n|false|unused|)$/i;

function readCount(cell: string): number {
  // A spreadsheet may write 1,000 or 1 000, 5.0 or 5,00, and 1.00E+02. But 1.000 could be one or a thousand.
  const [, digits] = /^(\d+|[1-9]\d{0,2}(?:[,'’\s]\d{3})+)(?:[.,]00?)?$/.exec(inAscii(cell)) ?? [];
  const count = Number(/^\d(\.\d+)?e\+\d+$/i.test(cell) ? cell : digits?.replace(/\D/g, ''));
  if (Number.isSafeInteger(count)) return count;
  throw new Misuse('is not a whole number from 0 up');
}

const readLimit = (cell: string): number =>
  /^(unlimited|infinity|no limit|∞)$/i.test(cell) ? Infinity : readCount(cell);

function readPayload(cell: string): unknown {
  try {
    return JSON.parse(readCell(cell).text);
  } catch {
    throw new Misuse('is not JSON');
  }
}

function readCode(cell: string): string {
  const { text, isExact } = readCell(cell);
  const accident = isExact ? undefined : accidentIn(text);
  if (accident) throw new Misuse(`${accident}. If it is a code, put an apostrophe before it`);
  if (text === '') throw new Misuse('is empty');
  return text;
}

/** A file of codes, with the flags that say how to read it and that fill its gaps. */
export class VoucherFile {
  readonly #file: SheetFile;
  readonly #table: Table;
  readonly #tokens: Tokens;
  readonly #flags: Flags;
  readonly #defaults: { tries: number; perActor: number | undefined; until: number | undefined };
  /** The columns that go to the payload. */
  readonly #others: readonly number[];
  readonly #purposes = new Map<string, Tokens>();
  #dates: DateReader;
  #isOrderKnown = true;

  private constructor(file: SheetFile, table: Table, tokens: Tokens, flags: Flags) {
    this.#file = file;
    this.#table = table;
    this.#tokens = tokens;
    this.#flags = flags;
    this.#dates = new DateReader(flags.dates === 'mdy' ? 'mdy' : 'dmy', flags['time-zone']);
    this.#others = [...table.names.keys()].filter((column) => !Object.values(table.columns).includes(column));
    this.#defaults = {
      tries: countIn(flags, 'tries') ?? 1,
      perActor: countIn(flags, 'per-actor'),
      until: flags.until ? this.#endInFlag(flags.until) : flags.forever && Infinity,
    };
    if (this.#defaults.until === undefined && table.columns.until === undefined) {
      throw new Misuse('The file has no column of end dates. Add --until 30d, --forever, or --column until=NAME.');
    }
  }

  static async open(path: string, tokens: Tokens, flags: Flags): Promise<VoucherFile> {
    if (flags.dates && !/^(dmy|mdy)$/.test(flags.dates)) throw new Misuse('--dates takes dmy or mdy.');
    const chosen = readChosen(flags.column);
    const file = await SheetFile.open(path);
    try {
      return new VoucherFile(file, findTable(await file.head(), chosen), tokens, flags);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  /** Which column was taken for what, for a person to check. */
  get columns(): string[][] {
    const { names, columns } = this.#table;
    const payload = this.#others.map((column) => names[column]).join(', ');
    const fields = Object.entries(columns).map(([field, column]) => [field, names[column] as string]);
    return payload ? [...fields, ['payload', payload]] : fields;
  }

  /** Learns from the dates themselves whether the day or the month comes first. A fault if they do not settle it. */
  async settleDates(): Promise<Fault | null> {
    const columns = [this.#table.columns.from, this.#table.columns.until].filter((column) => column !== undefined);
    if (this.#flags.dates || columns.length === 0) return null;
    const lines: Partial<Record<DateOrder | 'either', number>> = {};
    for await (const rows of this.#rows()) {
      for (const row of rows) {
        for (const column of columns) {
          const order = 'cells' in row && orderOf(readCell(row.cells[column]).text);
          if (order) lines[order] ??= row.line;
        }
      }
    }
    const { dmy = Infinity, mdy = Infinity, either } = lines;
    // In a file that has both, the first one counts, and each date of the other kind is a fault of its row.
    if (mdy < dmy) this.#dates = new DateReader('mdy', this.#flags['time-zone']);
    if (!either || Math.min(dmy, mdy) < Infinity) return null;
    this.#isOrderKnown = false;
    return {
      line: either,
      message: 'No date shows whether the day or the month comes first. Add --dates dmy or --dates mdy.',
    };
  }

  /** Each row's voucher or its faults, a chunk of the file at a time. A row with faults may have both. */
  async *read(): AsyncGenerator<(Voucher | Fault)[]> {
    for await (const rows of this.#rows()) yield rows.flatMap((row) => ('cells' in row ? this.#voucherIn(row) : [row]));
  }

  async *#rows(): AsyncGenerator<(SheetRow | Fault)[]> {
    const { hasHeader, line } = this.#table;
    for await (const rows of this.#file.rows(this.#table)) {
      yield rows.filter((row) => !('cells' in row) || (!(hasHeader && row.line === line) && row.cells.some(trimmed)));
    }
  }

  /** `--until 2041-03-31` lasts through that day, as it would in the file. */
  #endInFlag(until: string): number {
    const isDay = /^\d{4}-\d\d-\d\d$/.test(until);
    return this.#tokens.timeOf(isDay ? `end of ${until}` : until).getTime();
  }

  #tokensOf(purpose: string, isKeptForGood: boolean): Tokens {
    const key = `${isKeptForGood} ${purpose}`;
    if (!this.#purposes.has(key)) {
      const tokens = purpose === '' ? this.#tokens : this.#tokens.purpose(purpose);
      this.#purposes.set(key, isKeptForGood ? tokens.withSettings(() => ({ retention: CENTURY })) : tokens);
    }
    return this.#purposes.get(key) as Tokens;
  }

  #voucherIn({ line, cells }: SheetRow): (Voucher | Fault)[] {
    const { names, columns, hasHeader } = this.#table;
    const [flags, defaults] = [this.#flags, this.#defaults];
    if (cells.slice(names.length).some(trimmed)) {
      return [
        {
          line,
          message: 'The row has more cells than the file has columns. Put quotes around a cell that holds a separator.',
        },
      ];
    }
    if (this.#file.mayBeDamaged && cells.some((cell) => cell.includes('\ufffd'))) {
      return [{ line, message: 'The row is not in the encoding of the rest. Save the whole file as UTF-8.' }];
    }

    const faults: Fault[] = [];
    const cellOf = (field: Field): string => cells[columns[field] ?? -1] ?? '';
    const textOf = (field: Field): string => readCell(cellOf(field)).text;
    /** `undefined` if the cell is empty, or has a fault. */
    function read<Value>(field: Field, reader: (text: string) => Value, text = textOf(field)): Value | undefined {
      try {
        return text === '' && field !== 'code' ? undefined : reader(text);
      } catch (error) {
        if (!(error instanceof Misuse)) throw error;
        const name = hasHeader ? JSON.stringify(names[columns[field] as number]) : `The "${field}" cell`;
        faults.push({ line, message: `${name} ${error.message}.` });
        return undefined;
      }
    }

    const code = read('code', readCode, cellOf('code'));
    const limit = read('tries', readLimit) ?? defaults.tries;
    const used = read('used', (text) => (YES.test(text) ? Infinity : NO.test(text) ? 0 : readCount(text))) ?? 0;
    const start = read('from', (text) => this.#dates.read(text, 'from'));
    const until = read('until', (text) => this.#dates.read(text, 'until')) ?? defaults.until;
    const perActor = read('perActor', readLimit) ?? defaults.perActor;
    const own = read('payload', readPayload, cellOf('payload'));
    if (until === undefined && textOf('until') === '') {
      faults.push({ line, message: 'The row has no end date. For such rows, add --until 30d or --forever.' });
    }
    if (start !== undefined && start >= (until ?? Infinity) && this.#isOrderKnown) {
      faults.push({ line, message: 'The code would end before it starts.' });
    }
    if (code === undefined) return faults;
    if (hasHeader && cells.every((cell, column) => trimmed(cell) === (names[column] ?? ''))) {
      return [{ line, message: 'The row repeats the header. Remove it.' }];
    }

    const texts = this.#others
      .map((column) => [names[column], trimmed(cells[column] ?? '')])
      .filter(([, text]) => text);
    if (own !== undefined && texts.length > 0 && Object(own).constructor !== Object) {
      faults.push({ line, message: 'The other columns cannot be added to a payload that is not an object.' });
    }
    const payload = texts.length > 0 ? { ...(own as object), ...Object.fromEntries(texts) } : own;
    const purpose = flags.purpose ? '' : textOf('purpose');
    const [resource, subject] = [flags.about ?? textOf('resource'), flags.for ?? textOf('subject')];
    const tries = used >= limit ? 0 : limit - used;
    const from = start === undefined ? null : new Date(start);

    // The builder checks each step as it is given, so what the core would refuse shows before anything is stored.
    try {
      // An end such as `--until 30d` is later on each run. Were a used code forgotten, the next run would make it anew.
      const isRolling = textOf('until') === '' && flags.until !== undefined && !hasYear(flags.until);
      const tokens = this.#tokensOf(purpose, isRolling);
      let builder: Builder = tokens.as(code).tries(tries || 1);
      builder = until === undefined || until === Infinity ? builder.forever() : builder.until(new Date(until));
      if (from) builder = builder.from(from);
      if (perActor !== undefined) builder = builder.perActor(perActor);
      if (payload !== undefined) builder = builder.with(payload);
      if (resource) builder = builder.about(resource);
      if (subject) builder = builder.for(subject);
      const paused = YES.test(textOf('paused'));
      return [...faults, { line, code, purpose, tries, from, until: until ?? Infinity, paused, tokens, builder }];
    } catch (error) {
      if (!(error instanceof TypeError || error instanceof RangeError)) throw error;
      return [...faults, { line, message: error.message }];
    }
  }
}
