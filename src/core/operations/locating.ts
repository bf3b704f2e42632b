// Converts what a caller passes (an id, a row of a list, or a subject and a resource) to keys and queries for the store.

import type { Query, SharedLimit, Spend, Target, TokenRecord } from '../../../stores/contract/store.js';
import { expectOptions, expectText, kindOf } from '../../checks/arguments.js';
import { report } from '../../checks/redact.js';
import type { Match, SpendOptions } from '../config/options.js';
import { eventsOf, type Settings } from '../config/settings.js';
import { TokenDescription } from '../description.js';
import { readId } from '../ids/generators.js';
import { decodePayload, loadPayload, VANISHED } from '../payload/decode.js';
import { readRecord } from '../store/record-calls.js';
import type { Sighting } from '../store/sighting.js';
import { KEY_OF_TOKEN, Token } from '../token.js';

/** An id, and one store key that its token may be under. For a row, the id is empty and the handle is set. */
export interface Location extends Target {
  readonly id: string;
}

/** The keys to try for an id: under each secret, both as written and as normalised. Usually there is only one. */
export function locate({ generator, keys }: Settings, given: unknown): Location[] {
  const ids = readId(typeof given !== 'string' && given instanceof Token ? given.id : given, generator);
  return keys.of(ids).map((key, index) => ({ key, handle: null, id: ids[index % ids.length] as string }));
}

/** The key that is used to order calls on a token. It is the same however the id was typed. */
export function mainKey(locations: readonly Location[]): string {
  const normalized = locations.at(-1);
  return (locations.length > 1 ? locations.find(({ id }) => id === normalized?.id) : normalized)?.key ?? '';
}

export interface Found extends Sighting {
  readonly id: string;
  readonly payload: unknown;
}

/** Finds the record and loads its payload. Emits no event. */
export async function lookUp(settings: Settings, locations: readonly Location[], spend: Spend): Promise<Found | null> {
  for (const { id, key, handle } of locations) {
    const sighting = await readRecord(settings, id, key, handle === null ? spend : { ...spend, handle });
    if (!sighting) continue;
    const payload = await loadPayload(sighting.reading.record.payload, settings.models);
    return payload === VANISHED ? null : { ...sighting, id, payload };
  }
  return null;
}

// A row can be passed in place of an id. The store key may contain the id, so a row keeps the key in a closure, where it
// cannot be printed.

interface Address {
  readonly key: string;
  readonly handle: string;
  readonly scope: string;
  readonly purpose: string | null;
  /** The handles that the `iterate()` call which returned this row must skip from now on. */
  readonly moved: Set<string> | undefined;
}

// A property rather than a WeakMap, because garbage-collecting a WeakMap of 100,000 rows pauses the process for 100 ms.
const ADDRESS = Symbol.for('token-action.address');

export const scopeOf = ({ prefix, partition }: Settings): string => `${prefix}:${partition ?? ''}`;

/** Only a bound record stores its purpose. Otherwise the purpose is read from the key, where an unusual name is hashed. */
function purposeOf(settings: Settings, { binding, key }: TokenRecord): string | null {
  return binding ? binding.purpose : (settings.purpose ?? /[:!]([^:!/]+)\/[^:]*$/.exec(key)?.[1] ?? null);
}

/** A call on the root can reach a purpose's token. This returns settings with that purpose's name and listeners. */
export function settingsFor(settings: Settings, record: TokenRecord): Settings {
  const purpose = purposeOf(settings, record);
  return purpose === settings.purpose ? settings : { ...settings, purpose, events: eventsOf(settings, purpose) };
}

export function rowOf(
  settings: Settings,
  record: TokenRecord,
  payload: unknown,
  now: number,
  moved?: Set<string>,
): TokenDescription {
  const purpose = purposeOf(settings, record);
  const row = new TokenDescription(record, payload, purpose, now);
  const address: Address = { key: record.key, handle: record.handle, scope: scopeOf(settings), purpose, moved };
  if (record.retention === 0) Object.defineProperty(row, 'ephemeral', { value: true });
  if (record.terms?.limit?.by) Object.defineProperty(row, 'withinBy', { value: record.terms.limit.by });
  return Object.defineProperty(row, ADDRESS, { value: () => address });
}

/** Returns `null` for any value that is not a row of this prefix, partition and purpose. */
function addressOf(settings: Settings, row: unknown): Address | null {
  const address: Address | undefined = Object(row)[ADDRESS]?.();
  if (address?.scope !== scopeOf(settings)) return null;
  return settings.purpose === null || settings.purpose === address.purpose ? address : null;
}

/** Reads the argument of `within()`, which is a token or a row of any purpose in this partition. */
export function locateLimit(settings: Settings, limit: unknown): SharedLimit {
  const key: unknown = Object(limit)[KEY_OF_TOKEN]?.() ?? Object(limit)[ADDRESS]?.().key;
  if (typeof key !== 'string') {
    throw new TypeError(
      `within() takes a Token or a row of list(), and was given ${kindOf(limit)}. Find the limit first.`,
    );
  }
  const scope = scopeOf(settings);
  const isInPartition = settings.partition === null ? !/[:!]/.test(key.slice(scope.length)) : key[scope.length] === '!';
  if (!key.startsWith(scope) || !isInPartition) {
    throw new RangeError('The limit given to within() must have the same prefix and partition as the new token.');
  }
  return { key, handle: (limit as TokenDescription).handle };
}

/** Like `locate`, for the management calls, which also accept a row. */
export function locateRow(settings: Settings, idOrRow: unknown): Location[] {
  const address = addressOf(settings, idOrRow);
  return address ? [{ key: address.key, handle: address.handle, id: '' }] : locate(settings, idOrRow);
}

/** SQL stores list tokens by expiry. Without this, a loop that extends each row would meet every row again, endlessly. */
export function noteMoved(settings: Settings, row: unknown): void {
  const address = addressOf(settings, row);
  address?.moved?.add(address.handle);
}

/** Emits an event for a change that is already stored. So a payload that cannot be loaded is reported, not thrown. */
export async function announce(
  settings: Settings,
  name: 'revoked' | 'updated' | 'extended' | 'destroyed',
  record: TokenRecord,
  id = '',
): Promise<void> {
  const { events } = settingsFor(settings, record);
  if (!events.hears(name)) return;
  try {
    const loaded = await loadPayload(record.payload, settings.models);
    const token = rowOf(
      settings,
      record,
      loaded === VANISHED ? decodePayload(record.payload) : loaded,
      settings.clock(),
    );
    if (name === 'revoked') events.emit(name, { token, reason: name }, id);
    else events.emit(name, { token }, id);
  } catch (error) {
    report(`A token was ${name}, but its payload could not be loaded for the '${name}' event`, error, id);
  }
}

/** A party that is present but `undefined` throws, because it must not silently turn the check off. */
export function partyIn(settings: Settings, options: SpendOptions, name: 'subject' | 'resource' | 'by'): string | null {
  return name in options ? settings.models.nameOf(options[name], name) : null;
}

export function readQuery(settings: Settings, match: Match, where: string, ownOptions: readonly string[] = []): Query {
  expectOptions(match, ['subject', 'resource', ...ownOptions], where);
  const [subject, resource] = [partyIn(settings, match, 'subject'), partyIn(settings, match, 'resource')];
  if (subject === null && resource === null) {
    throw new TypeError(`${where} needs a subject or a resource, as in { subject: 'user:1' }.`);
  }
  // A handle that is present but `undefined` throws too, because it must not silently match every token.
  const handle = 'handle' in match ? expectText(match.handle, 'handle') : undefined;
  return { scope: scopeOf(settings), subject, resource, ...(handle !== undefined && { handle }) };
}
