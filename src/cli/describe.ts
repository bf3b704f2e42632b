// A token's description in its three forms: for a person, for a pipe, and as JSON. None of them has its id.

import type { TokenDescription } from '../index.js';
import { escaped, toJson } from './escape.js';
import { aligned, fromNow, widthOf } from './layout.js';
import type { Output } from './output.js';

export const jsonOf = (token: TokenDescription): object => ({
  ...token,
  tries: token.tries === Infinity ? null : token.tries,
});

/** In the order of a list's columns. */
function fieldsOf(token: TokenDescription, time: (date: Date) => string): Record<string, string> {
  return {
    handle: escaped(token.handle),
    tries: token.tries === Infinity ? 'unlimited' : String(token.tries),
    expires: token.expiresAt ? time(token.expiresAt) : 'never',
    created: time(token.createdAt),
    purpose: escaped(token.purpose ?? ''),
    subject: escaped(token.subject ?? ''),
    resource: escaped(token.resource ?? ''),
    payload: toJson(token.payload),
  };
}

const exact = (date: Date): string => date.toISOString();
const relative = (date: Date): string => fromNow(date.getTime() - Date.now());
const both = (date: Date): string => `${exact(date).slice(0, -5).replace('T', ' ')} UTC (${relative(date)})`;

const filledFields = (token: TokenDescription): string[][] =>
  Object.entries(fieldsOf(token, both)).filter(([, value]) => value !== '');

export function printToken(output: Output, token: TokenDescription, status: string, json: object): Promise<void> {
  const colour = status === 'valid' || status === 'granted' ? 'green' : 'red';
  return output.result({
    json: { ...json, token: jsonOf(token) },
    readable: aligned([['status', output.paint(colour, status)], ...filledFields(token)]),
    plain: Object.entries({ status, ...fieldsOf(token, exact) }).map((field) => field.join('\t')),
  });
}

const PAYLOAD_WIDTH = 40;

function shortened(text: string): string {
  const characters = [...text];
  return characters.length > PAYLOAD_WIDTH ? `${characters.slice(0, PAYLOAD_WIDTH - 1).join('')}…` : text;
}

function table(tokens: readonly TokenDescription[]): string[] {
  const rows = tokens.map((token) => fieldsOf(token, relative));
  const columns = Object.keys(rows[0] ?? {}).filter((name) => rows.some((row) => row[name] !== ''));
  const cell = (name: string, text = ''): string => (name === 'payload' ? shortened(text) : text) || '-';
  return aligned([
    columns.map((name) => name.toUpperCase()),
    ...rows.map((row) => columns.map((name) => cell(name, row[name]))),
  ]);
}

/** A table whose rows wrap cannot be read, so on a narrow terminal each token gets a paragraph. */
function readableList(output: Output, tokens: readonly TokenDescription[]): string[] {
  if (tokens.length === 0) return ['No live tokens.'];
  const lines = table(tokens);
  if (lines.some((line) => widthOf(line) > output.width)) {
    return tokens.flatMap((token) => ['', ...aligned(filledFields(token))]).slice(1);
  }
  return lines.map((line, index) => (index === 0 ? output.paint('bold', line) : line));
}

export async function printTokens(output: Output, tokens: readonly TokenDescription[]): Promise<void> {
  if (output.isReadable) return output.print(readableList(output, tokens));
  for (const token of tokens) {
    await output.print([output.json ? toJson(jsonOf(token)) : Object.values(fieldsOf(token, exact)).join('\t')]);
  }
}
