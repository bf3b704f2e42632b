// A token's description in its three forms: for a person, for a pipe, and as JSON. None of them has its id.

import type { TokenDescription } from '../index.js';
import { escaped, toJson } from './escape.js';
import { aligned, fromNow } from './layout.js';
import type { Output } from './output.js';

export const jsonOf = (token: TokenDescription): object => ({
  ...token,
  tries: token.tries === Infinity ? null : token.tries,
});

/** In the order of a list's columns. */
export function fieldsOf(token: TokenDescription, time: (date: Date) => string): Record<string, string> {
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

export const exact = (date: Date): string => date.toISOString();
export const relative = (date: Date): string => fromNow(date.getTime() - Date.now());
const both = (date: Date): string => `${exact(date).slice(0, -5).replace('T', ' ')} UTC (${relative(date)})`;

export const filledFields = (token: TokenDescription): string[][] =>
  Object.entries(fieldsOf(token, both)).filter(([, value]) => value !== '');

export function printToken(output: Output, token: TokenDescription, status: string, json: object): Promise<void> {
  const colour = ['valid', 'granted', 'active'].includes(status) ? 'green' : 'red';
  return output.result({
    json: { ...json, token: jsonOf(token) },
    readable: aligned([['status', output.paint(colour, status)], ...filledFields(token)]),
    plain: Object.entries({ status, ...fieldsOf(token, exact) }).map((field) => field.join('\t')),
  });
}
