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

const time = (field: string | undefined): number | null => (field === '' ? null : Number(field));

export const readTries = (field: string | undefined): number => (Number(field) === -1 ? Infinity : Number(field));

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

function readBinding(subject = '', resource = '', place = ''): Binding {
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

/** Reads a script's reply. The script has checked the format, and may have put a mark before it. */
export function readRecord(key: string, reply: string): TokenRecord {
  const fields = reply.split('\t');
  const hasTerms = Number(fields[0]?.at(-1)) === WITH_TERMS;
  if (fields.length !== (hasTerms ? 15 : 13)) throw new UnreadableRecord();
  const record = {
    key,
    handle: fields[7] as string,
    createdAt: time(fields[8]) ?? Number.NaN,
    expiresAt: time(fields[3]),
    retention: Number(fields[6]),
    tries: readTries(fields[2]),
    consumedAt: time(fields[4]),
    revokedAt: time(fields[5]),
    binding: fields[11] === '' ? null : readBinding(fields[9], fields[10], fields[11]),
    payload: fields[12] as string,
  };
  return expectSound(hasTerms ? { ...FRESH, ...record, ...unpackPayload(fields.slice(12).join('\t')) } : record);
}
