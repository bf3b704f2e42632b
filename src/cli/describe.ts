// Formats tokens and spends for a terminal, for a pipe and as JSON. No format includes a token's id.

import type { ListFilter, SpendDescription, TokenDescription, Tokens } from '../index.js';
import type { Output } from './output.js';
import { aligned, escaped, fromNow, toJson, widthOf } from './text.js';

export const jsonOf = (token: TokenDescription): object => ({
  ...token,
  tries: token.tries === Infinity ? null : token.tries,
});

type Fields = Record<string, string>;
type TimeFormat = (date: Date) => string;

export const limitOf = (count: number): string => (count === Infinity ? 'unlimited' : String(count));

/** The columns of a piped list. Scripts depend on the column positions, so add new fields to `fieldsOf` instead. */
function columnsOf(token: TokenDescription, time: TimeFormat): Fields {
  return {
    handle: escaped(token.handle),
    tries: limitOf(token.tries),
    expires: token.expiresAt ? time(token.expiresAt) : 'never',
    created: time(token.createdAt),
    purpose: escaped(token.purpose ?? ''),
    subject: escaped(token.subject ?? ''),
    resource: escaped(token.resource ?? ''),
    payload: toJson(token.payload),
  };
}

const fieldsOf = (token: TokenDescription, time: TimeFormat): Fields => ({
  ...columnsOf(token, time),
  held: token.held > 0 ? String(token.held) : '',
  'per-actor': token.perActor === null ? '' : limitOf(token.perActor),
  starts: token.startsAt ? time(token.startsAt) : '',
  paused: token.paused ? 'yes' : '',
  used: String(token.used ?? ''),
  total: token.total === null ? '' : limitOf(token.total),
  within: escaped(token.within ?? ''),
  consumed: token.consumedAt ? time(token.consumedAt) : '',
  revoked: token.revokedAt ? time(token.revokedAt) : '',
});

/** For a terminal, combines the totals into one field such as `2 of 3`. */
function readableFields(token: TokenDescription, time: TimeFormat): Fields {
  const { total, ...fields } = fieldsOf(token, time);
  return { ...fields, used: total ? `${fields.used} of ${total}` : '' };
}

/** A list leaves the totals of unused tokens empty, to save width. */
const listedFields = (token: TokenDescription, time: TimeFormat): Fields => ({
  ...readableFields(token, time),
  ...(token.used === 0 && { used: '' }),
});

const exact = (date: Date): string => date.toISOString();
const relative = (date: Date): string => fromNow(date.getTime() - Date.now());
const both = (date: Date): string => `${exact(date).slice(0, -5).replace('T', ' ')} UTC (${relative(date)})`;

const filled = (fields: Fields): string[][] => Object.entries(fields).filter(([, value]) => value !== '');

export function printToken(
  output: Output,
  token: TokenDescription,
  status: string,
  json: { ok: boolean; reason?: string; amount?: number; spend?: SpendDescription; spends?: SpendDescription[] },
): Promise<void> {
  const { ok, amount, spends = [] } = json;
  const taken: Fields = amount === undefined ? {} : { amount: String(amount) };
  return output.result({
    json: { ...json, token: jsonOf(token) },
    readable: [
      ...aligned([
        ['status', output.paint(ok ? 'green' : 'red', status)],
        ...filled({ ...readableFields(token, both), ...taken }),
      ]),
      ...(spends.length > 0 ? ['', 'Latest spends:', ...spendTable(spends)] : []),
    ],
    plain: [
      ...Object.entries({ status, ...fieldsOf(token, exact), ...taken }).map((field) => field.join('\t')),
      ...spends.map((spend) => `spend\t${spendColumns(spend)}`),
    ],
  });
}

/** A piped list is sorted in batches of this many rows, which bounds memory use. */
export const SORTED_ROWS = 10_000;

const PAYLOAD_WIDTH = 40;

/** Without `--all` or `--revoked` every listed token is live, so the status column is omitted. */
const statusOf = ({ status }: TokenDescription, all: boolean): Fields => (all ? { status } : {});

function shortened(text: string): string {
  const characters = [...text];
  return characters.length > PAYLOAD_WIDTH ? `${characters.slice(0, PAYLOAD_WIDTH - 1).join('')}…` : text;
}

/** A column that is empty in every row is left out. */
function table(rows: readonly Fields[]): string[] {
  const columns = Object.keys(rows[0] ?? {}).filter((name) => rows.some((row) => row[name] !== ''));
  const cell = (name: string, text = ''): string => (name === 'payload' ? shortened(text) : text) || '-';
  return aligned([
    columns.map((name) => name.toUpperCase()),
    ...rows.map((row) => columns.map((name) => cell(name, row[name]))),
  ]);
}

/** Wrapped table rows are hard to read, so a narrow terminal gets one paragraph per token. */
function readableList(output: Output, tokens: readonly TokenDescription[], all: boolean): string[] {
  if (tokens.length === 0) return [all ? 'No tokens.' : 'No live tokens.'];
  const lines = table(tokens.map((token) => ({ ...statusOf(token, all), ...listedFields(token, relative) })));
  if (lines.some((line) => widthOf(line) > output.width)) {
    return tokens
      .flatMap((token) => [
        '',
        ...aligned([...Object.entries(statusOf(token, all)), ...filled(listedFields(token, both))]),
      ])
      .slice(1);
  }
  return lines.map((line, index) => (index === 0 ? output.paint('bold', line) : line));
}

/** The order of `list()`. */
const newestFirst = (a: TokenDescription, b: TokenDescription): number =>
  b.createdAt.getTime() - a.createdAt.getTime() || (a.handle < b.handle ? 1 : -1);

export async function printList(output: Output, tokens: Tokens, filter: ListFilter): Promise<void> {
  const all = filter.status === 'all' || filter.revoked === true;
  if (output.isReadable) return output.print(readableList(output, await tokens.list(filter), all));

  // The status comes last, so that --all does not move the other columns.
  const lineOf = (token: TokenDescription): string =>
    output.json
      ? toJson(jsonOf(token))
      : Object.values({ ...columnsOf(token, exact), ...statusOf(token, all) }).join('\t');
  for await (const batch of output.inBatches(tokens.iterate(filter), SORTED_ROWS)) {
    // iterate() may return a token twice.
    const rows = [...new Map(batch.map((token) => [token.handle, token])).values()];
    await output.print(rows.sort(newestFirst).map(lineOf));
  }
}

const spendFields = (spend: SpendDescription, time: TimeFormat): Fields => ({
  status: spend.status,
  amount: String(spend.amount),
  key: escaped(spend.spendKey ?? ''),
  by: escaped(spend.by ?? ''),
  at: spend.at ? time(spend.at) : '',
  note: toJson(spend.note),
});

export const spendLines = (spend: SpendDescription): string[] => aligned(filled(spendFields(spend, both)));

const spendTable = (spends: readonly SpendDescription[]): string[] =>
  table(spends.map((spend) => spendFields(spend, relative)));

const spendColumns = (spend: SpendDescription): string => Object.values(spendFields(spend, exact)).join('\t');

export function printSpends(output: Output, spends: readonly SpendDescription[]): Promise<void> {
  return output.print(output.isReadable ? spendTable(spends) : spends.map(output.json ? toJson : spendColumns));
}
