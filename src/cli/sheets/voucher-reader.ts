// Turns one row of a file into the token that the row describes, or into the row's errors.

import type { Builder, Token, Tokens } from '../../index.js';
import { countIn, type Flags, type LineError, Misuse } from '../flags.js';
import { damageIn, isProse, nonCodeIn, readCell, trimmed } from './cells.js';
import type { Columns } from './columns.js';
import { DateReader, hasYear } from './dates.js';
import { type Encoding, looksMisread } from './encoding.js';
import type { SheetRow } from './file.js';
import { Row } from './row.js';
import { type DefaultLimits, readUsage } from './usage.js';
import { type DeadState, isMissing, NULL, YES } from './values.js';

export interface Voucher {
  readonly line: number;
  readonly code: string;
  readonly purpose: string;
  /** Why the file says that the code no longer works. */
  readonly dead: DeadState | undefined;
  /** In milliseconds, or `Infinity` for never. */
  readonly until: number;
  readonly builder: Builder;
}

/** Where the codes are stored. `limit` is the token that `--within` names. */
export interface Destination {
  readonly tokens: Tokens;
  readonly limit: Token | undefined;
}

const CENTURY = 36_500 * 86_400_000;
const MAX_QUESTIONS = 100;

function readPayload(cell: string): unknown {
  const { text } = readCell(cell);
  try {
    return text === '' ? undefined : JSON.parse(text);
  } catch {
    throw new Misuse('is not JSON');
  }
}

export class VoucherReader {
  /** Errors that belong to the whole file. */
  readonly fileErrors: LineError[] = [];
  readonly #columns: Columns;
  readonly #encoding: Encoding;
  readonly #tokens: Tokens;
  readonly #limit: Token | undefined;
  readonly #flags: Flags;
  readonly #limits: DefaultLimits;
  readonly #defaultEnd: number | undefined;
  readonly #dates: DateReader;
  readonly #purposes = new Map<string, Tokens>();
  /** One flag answers a question for every row, so each question is reported only for its first row. */
  readonly #asked = new Set<string>();
  /** The handle of the first shared limit that an exported row names. */
  #exportedLimit: string | undefined;

  constructor(columns: Columns, encoding: Encoding, { tokens, limit }: Destination, flags: Flags) {
    this.#columns = columns;
    this.#encoding = encoding;
    this.#tokens = tokens;
    this.#limit = limit;
    this.#flags = flags;
    this.#limits = { tries: countIn(flags, 'tries'), perActor: countIn(flags, 'per-actor') };
    this.#dates = new DateReader(
      flags.dates === 'mdy' || (!flags.dates && this.#isMonthFirst()) ? 'mdy' : 'dmy',
      flags['time-zone'],
    );
    // `--until 2041-03-31` lasts through that day, as the same date would in the file.
    const end = flags.until?.replace(/^\d{4}-\d\d-\d\d$/, 'end of $&');
    this.#defaultEnd = end ? tokens.timeOf(end).getTime() : flags.forever && Infinity;
    if (this.#defaultEnd !== undefined || 'until' in columns.fields) return;

    const dated = columns.payload.filter((column) => columns.surveyOf(column).has('date'));
    if (dated.length === 0) {
      throw new Misuse('The file has no column of end dates. Add --until 30d, --forever, or --column until=NAME.');
    }
    throw new Misuse(
      `No column is known to hold the end dates, but there are dates in ${dated.map((column) => columns.label(column)).join(' and ')}. ` +
        'Name the end dates with --column until=NAME. Only if the file has none, give an end with --until or --forever.',
    );
  }

  /** A row that has errors may also return a voucher, so that its code is still checked for duplicates. */
  read(sheetRow: SheetRow): (Voucher | LineError)[] {
    const row = new Row(sheetRow, this.#columns);
    const layoutError = this.#layoutError(row);
    if (layoutError) return [{ line: row.line, message: layoutError }];

    const voucher = this.#voucherIn(row);
    const mayBeLive = voucher && !voucher.dead && voucher.until > Date.now();
    for (const question of mayBeLive ? row.questions : []) {
      if (this.#asked.has(question)) continue;
      if (this.#asked.size < MAX_QUESTIONS) this.#asked.add(question);
      row.fail(question);
    }
    return voucher ? [...row.errors, voucher] : row.errors;
  }

  /** The first date that has only one possible order decides. Dates in the other order become errors of their rows. */
  #isMonthFirst(): boolean {
    const { from, until } = this.#columns.fields;
    const orders = [from, until].flatMap((at) => (at === undefined ? [] : this.#columns.surveyOf(at).dateOrders));
    const [dmy, mdy, either] = (['dmy', 'mdy', 'either'] as const).map((order) =>
      Math.min(...orders.map((lines) => lines[order] ?? Infinity)),
    ) as [number, number, number];
    if (either < Infinity && Math.min(dmy, mdy) === Infinity) {
      const message = 'No date shows whether the day or the month comes first. Add --dates dmy or --dates mdy.';
      this.fileErrors.push({ line: either, message });
    }
    return mdy < dmy;
  }

  #layoutError({ cells }: Row): string | undefined {
    const { names, hasHeader } = this.#columns.table;
    if (cells.slice(names.length).some(trimmed)) {
      return 'The row has more cells than the file has columns. Put quotes around a cell that contains a separator.';
    }
    if (this.#encoding.mayBeDamaged && cells.some((cell) => cell.includes('\ufffd'))) {
      return `The row is not in the encoding of the file (${this.#encoding.name}). Save the whole file as UTF-8.`;
    }
    const isHeader = hasHeader && cells.every((cell, column) => trimmed(cell) === (names[column] ?? ''));
    return isHeader ? 'The row repeats the header. Remove the row.' : undefined;
  }

  #readCode(row: Row, column: number): string {
    const { text, isExact } = readCell(row.cell('code'));
    if (text === '') throw new Misuse('is empty');
    if (this.#encoding.isAssumed && /[^\0-\x7f]/.test(text) && looksMisread(text)) {
      row.ask(
        column,
        `does not look right in ${this.#encoding.name}. Name the encoding, as in --encoding windows-1251`,
      );
    }
    const problem = isExact ? undefined : (damageIn(text) ?? this.#strayTextIn(row, column, text));
    if (problem) throw new Misuse(`${problem}. If it is a code, put an apostrophe before it`);
    return text;
  }

  #strayTextIn({ cells }: Row, column: number, text: string): string | undefined {
    if (this.#columns.isExport) return undefined;
    const survey = this.#columns.surveyOf(column);
    if (text.startsWith('#') && !survey.isMostly('hashSign')) return 'begins with #, like a comment. Remove the row';
    const isNote = isProse(text) && !survey.isMostly('prose') && cells.filter(trimmed).length === 1;
    return isNote ? 'looks like a title or a note. Remove the row' : nonCodeIn(text);
  }

  /** Returns `undefined` if the row has no end date. */
  #readEnd(row: Row): number | undefined {
    return row.read('until', (text, column) => {
      if (!isMissing(text)) return this.#dates.read(text, 'until');
      if (this.#defaultEnd !== undefined || NULL.test(text)) return undefined;
      return row.ask(column, 'has no end date. For such rows, add --forever, or give an end with --until');
    });
  }

  #readPayload(row: Row): unknown {
    const { payload: columns, table } = this.#columns;
    const own = row.read('payload', () => readPayload(row.cell('payload')));
    const texts = columns.map((at) => [table.names[at], trimmed(row.cells[at] ?? '')]).filter(([, text]) => text);
    if (texts.length === 0) return own;
    if (own !== undefined && Object(own).constructor !== Object) {
      row.fail('The other columns cannot be added to a payload that is not an object.');
    }
    return { ...(own as object), ...Object.fromEntries(texts) };
  }

  #tokensOf(purpose: string, retention: number | undefined): Tokens {
    const key = `${retention} ${purpose}`;
    if (!this.#purposes.has(key)) {
      const tokens = purpose === '' ? this.#tokens : this.#tokens.purpose(purpose);
      this.#purposes.set(key, retention === undefined ? tokens : tokens.withSettings(() => ({ retention })));
    }
    return this.#purposes.get(key) as Tokens;
  }

  /** An exported token that was within a limit must not become a free token, or move to another token's limit. */
  #checkLimit(row: Row): void {
    const [handle, column] = [row.text('within'), this.#columns.fields.within];
    if (handle === '' || column === undefined) return;
    this.#exportedLimit ??= handle;
    if (!this.#limit) row.ask(column, 'says that the code is within a shared limit. Name the limit with --within ID');
    else if (handle !== this.#exportedLimit) {
      row.ask(column, 'names more than one shared limit. Import the rows of each limit separately');
    }
  }

  #voucherIn(row: Row): Voucher | undefined {
    const flags = this.#flags;
    const code = row.read('code', (_, column) => this.#readCode(row, column));
    const { dead, tries, used, perActor } = readUsage(row, this.#limits);
    const start = row.read('from', (text) => (isMissing(text) ? undefined : this.#dates.read(text, 'from')));
    const end = this.#readEnd(row);
    const until = end ?? this.#defaultEnd ?? Infinity;
    if (start !== undefined && start >= until && this.fileErrors.length === 0) {
      row.fail('The code would end before it starts.');
    }
    const payload = this.#readPayload(row);
    if (code === undefined) return undefined;
    if (!dead && until > Date.now()) this.#checkLimit(row);

    const purpose = flags.purpose ? '' : row.text('purpose');
    const [resource, subject] = [flags.about ?? row.text('resource'), flags.for ?? row.text('subject')];
    const by = flags['within-by'] ?? row.text('within-by');
    // Each builder step validates its argument, so values that the library would refuse are found before storing.
    try {
      // An end such as `--until 30d` is later on each run. If a used code were forgotten, a rerun would recreate it.
      const isRolling = end === undefined && flags.until !== undefined && !hasYear(flags.until);
      const tokens = this.#tokensOf(purpose, isRolling ? CENTURY : undefined);
      let builder: Builder = tokens.as(code).tries(tries || 1);
      builder = until === Infinity ? builder.forever() : builder.until(new Date(until));
      if (start !== undefined) builder = builder.from(new Date(start));
      if (perActor) builder = builder.perActor(perActor);
      if (payload !== undefined) builder = builder.with<unknown>(payload);
      if (resource) builder = builder.about(resource);
      if (subject) builder = builder.for(subject);
      if (this.#limit) builder = builder.within(this.#limit, by ? { by } : {});
      const [paused, ephemeral] = [YES.test(row.text('paused')), YES.test(row.text('ephemeral'))];
      if (ephemeral && this.#limit) row.fail('An ephemeral token cannot be within a shared limit.');
      if (!dead && tries < Infinity && !Number.isSafeInteger(tries + (used ?? 0))) row.fail('The total is too large.');
      return { line: row.line, code, purpose, dead, until, builder: builder.imported({ paused, used, ephemeral }) };
    } catch (error) {
      if (!(error instanceof TypeError || error instanceof RangeError)) throw error;
      row.fail(error.message);
      return undefined;
    }
  }
}
