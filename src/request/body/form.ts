import { MAX_VALUE_BYTES, MAX_VALUES } from './limits.js';
import { howeverEscaped } from './spelling.js';

/** The values of one name in a URL-encoded body. */
export function fieldOfForm(body: Buffer, name: string): unknown[] {
  // In Latin-1, a character's index is that of its byte.
  const text = body.toString('latin1');
  const values: unknown[] = [];
  for (const match of text.matchAll(new RegExp(`(?:^\\??|&)${howeverEscaped(name, '%')}(?:=|(?=&|$))`, 'g'))) {
    const start = match.index + match[0].length;
    const next = text.indexOf('&', start);
    const value = body.subarray(start, next < 0 ? undefined : next);
    values.push(value.length > MAX_VALUE_BYTES ? null : new URLSearchParams(`value=${value}`).get('value'));
    if (values.length === MAX_VALUES) break;
  }
  return values;
}
