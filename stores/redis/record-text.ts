// A record as Redis keeps it: these fields, separated by tabs, with '' for null.
//
//   format  receipts  tries  expiresAt  consumedAt  revokedAt  retention  handle  createdAt  subject  resource  place  payload
//
// Unlimited tries are -1. Subject, resource and place ([scope, purpose, rank, id?]) are JSON, which has no raw tab.
// Lua never parses JSON: it would round numbers and turn [] into {}.

import { expectSound, formatOf, packPayload, UnreadableRecord, unpackPayload, WITH_TERMS } from '../contract/format.js';
import { FRESH } from '../contract/lifecycle.js';
import type { Binding, TokenRecord } from '../contract/store.js';

export const quoted = (text: string | null): string => (text === null ? '' : JSON.stringify(text));

export const readTries = (stored: number | null): number => (stored === -1 ? Infinity : (stored ?? Number.NaN));

/** The fields that a script can change. */
export const writeLife = ({ tries, expiresAt, consumedAt, revokedAt }: TokenRecord): string =>
  `${tries === Infinity ? -1 : tries}\t${expiresAt ?? ''}\t${consumedAt ?? ''}\t${revokedAt ?? ''}`;

export function writeRecord(record: TokenRecord): string {
  const { binding: b, retention, handle, createdAt } = record;
  const place =
    b && JSON.stringify(b.id === undefined ? [b.scope, b.purpose, b.rank] : [b.scope, b.purpose, b.rank, b.id]);
  const bound = b ? `${quoted(b.subject)}\t${quoted(b.resource)}\t${place}` : '\t\t';
  return `${formatOf(record)}\t\t${writeLife(record)}\t${retention}\t${handle}\t${createdAt}\t${bound}\t${packPayload(record)}`;
}

function readBinding(subject: string, resource: string, place: string): Binding | null {
  if (place === '') return null;
  try {
    const [scope, purpose, rank, id] = JSON.parse(place);
    return {
      scope,
      purpose,
      subject: JSON.parse(subject || 'null'),
      resource: JSON.parse(resource || 'null'),
      rank,
      id,
    };
  } catch {
    throw new UnreadableRecord();
  }
}

const [TAB, ZERO, NINE] = [9, 48, 57];

/** Reads fields in turn. Every spend does, and `split()` with `Number()` is slower. */
class Fields {
  #at = 0;

  constructor(readonly all: string) {}

  text(): string {
    const start = this.#at;
    this.#at = this.all.indexOf('\t', start) + 1;
    if (this.#at === 0) throw new UnreadableRecord();
    return this.all.slice(start, this.#at - 1);
  }

  number(): number | null {
    let end = this.#at;
    let value = 0;
    for (let code = this.all.charCodeAt(end); code !== TAB; code = this.all.charCodeAt(++end)) {
      if (!(code >= ZERO && code <= NINE)) return Number(this.text());
      value = value * 10 + (code - ZERO);
    }
    const isEmpty = end === this.#at;
    this.#at = end + 1;
    return isEmpty ? null : value;
  }

  rest(): string {
    return this.all.slice(this.#at);
  }
}

/** Reads a script's reply. The script has checked the format, and may have put a mark before it. */
export function readRecord(key: string, reply: string): TokenRecord {
  const fields = new Fields(reply);
  const hasTerms = fields.text().endsWith(String(WITH_TERMS));
  // The receipts are the scripts' alone.
  fields.text();
  const tries = readTries(fields.number());
  const expiresAt = fields.number();
  const consumedAt = fields.number();
  const revokedAt = fields.number();
  const retention = fields.number() ?? Number.NaN;
  const handle = fields.text();
  const createdAt = fields.number() ?? Number.NaN;
  const binding = readBinding(fields.text(), fields.text(), fields.text());
  const payload = fields.rest();
  if (hasTerms ? payload.split('\t').length !== 3 : payload.includes('\t')) throw new UnreadableRecord();
  const record = { key, handle, createdAt, expiresAt, retention, tries, consumedAt, revokedAt, binding, payload };
  return expectSound(hasTerms ? { ...FRESH, ...record, ...unpackPayload(payload) } : record);
}
