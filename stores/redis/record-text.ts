// A record as Redis stores it: these fields, separated by tabs, with '' for null.
//
//   format  state  tries  expiresAt  consumedAt  revokedAt  retention  handle  createdAt  subject  resource  place  payload
//
// - Unlimited tries are -1.
// - `state` is the counters, followed by the list of applied calls (see `lua/resends.lua`). The counters are `+<tally>;` in
//   format 1, where earlier releases keep them unchanged, and `+<tally>/<held>/<debt>/<lapsedAt>/<ordinaryFrom>/<nextLapse>;`
//   in format 3.
// - `subject`, `resource` and `place` ([scope, purpose, rank, id?]) are JSON, which contains no raw tab.
// - In format 3, the rules as JSON and a tab come before the payload.

import {
  expectSound,
  formatOf,
  PAGED_TERMS,
  UnreadableRecord,
  WITH_TERMS,
  withUnpackedTerms,
  writeRules,
} from '../contract/format.js';
import { ordinaryFrom } from '../contract/lifecycle.js';
import type { Binding, TokenRecord } from '../contract/store.js';
import { withUnpackedFormat2 } from '../earlier-releases/format-2.js';

const FIELDS = 13;

export const quoted = (text: string | null): string => (text === null ? '' : JSON.stringify(text));

function writeCounters({ tally, terms }: TokenRecord): string {
  if (!terms) return tally === undefined ? '' : `+${tally};`;
  return `+${tally ?? ''}/0/${terms.debt ?? 0}/${terms.lapsedAt ?? 0}/${ordinaryFrom(terms)}/0;`;
}

function writeBinding(binding: Binding | null): string {
  if (!binding) return '\t\t';
  const { scope, purpose, rank, id, subject, resource } = binding;
  const place = id === undefined ? [scope, purpose, rank] : [scope, purpose, rank, id];
  return `${quoted(subject)}\t${quoted(resource)}\t${JSON.stringify(place)}`;
}

/** The text of a new record, which has no holds. */
export function writeRecord(record: TokenRecord): string {
  const { tries, expiresAt, consumedAt, revokedAt, retention, handle, createdAt, binding, terms, payload } = record;
  const life = `${tries === Infinity ? -1 : tries}\t${expiresAt ?? ''}\t${consumedAt ?? ''}\t${revokedAt ?? ''}`;
  const content = terms ? `${writeRules(terms)}\t${payload}` : payload;
  const identity = `${handle}\t${createdAt}\t${writeBinding(binding)}`;
  return `${formatOf(record)}\t${writeCounters(record)}\t${life}\t${retention}\t${identity}\t${content}`;
}

function readBinding(subject = '', resource = '', place = ''): Binding | null {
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

const optional = (text: string | undefined): number | null => (text ? Number(text) : null);

/** Parses a record in a script's reply. The script has already checked the record's format. */
export function readRecord(key: string, text: string): TokenRecord {
  const fields = text.split('\t');
  const format = Number(fields[0]);
  const hasTerms = format === WITH_TERMS || format === PAGED_TERMS;
  if (hasTerms ? fields.length <= FIELDS : fields.length !== FIELDS) throw new UnreadableRecord();
  const state = fields[1] as string;
  const counters = state[0] === '+' ? state.slice(1, state.indexOf(';')) : '';
  const record: TokenRecord = {
    key,
    handle: fields[7] as string,
    createdAt: optional(fields[8]) ?? Number.NaN,
    expiresAt: optional(fields[3]),
    retention: Number(fields[6]),
    tries: fields[2] === '-1' ? Infinity : Number(fields[2]),
    consumedAt: optional(fields[4]),
    revokedAt: optional(fields[5]),
    binding: readBinding(fields[9], fields[10], fields[11]),
    payload: hasTerms ? fields.slice(FIELDS - 1).join('\t') : (fields[12] as string),
    tally: counters === '' || counters[0] === '/' ? undefined : Number.parseInt(counters, 10),
    terms: undefined,
  };
  if (!hasTerms) return expectSound(record);
  if (format === PAGED_TERMS) return expectSound(withUnpackedFormat2(record));

  const [, held, debt, lapsedAt, , nextLapse] = counters.split('/').map((count) => Number(count) || undefined);
  return expectSound(withUnpackedTerms(record, { held, debt, lapsedAt, nextLapse }));
}
