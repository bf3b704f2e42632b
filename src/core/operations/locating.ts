// From what a caller names to where it is in the store: an id, a row of a list, or a subject and a resource.

import type { Query, Spend, Target, TokenRecord } from '../../../stores/contract/store.js';
import { expectOptions, expectText } from '../../checks/arguments.js';
import { report } from '../../checks/redact.js';
import type { Match, SpendOptions } from '../config/options.js';
import { eventsOf, type Settings } from '../config/settings.js';
import { TokenDescription } from '../description.js';
import { readId } from '../ids/generators.js';
import { decodePayload, loadPayload, VANISHED } from '../payload/decode.js';
import { readRecord, type Sighting } from '../store/record-calls.js';
import { Token } from '../token.js';

/** An id, and one store key that its token may be under. A row has an empty id, and names its token by a handle. */
export interface Location extends Target {
  readonly id: string;
}

/** Where to look for what a caller passed as an id: under each secret, as written and as mended. Most often one key. */
export function locate({ generator, keys }: Settings, given: unknown): Location[] {
  const ids = readId(typeof given !== 'string' && given instanceof Token ? given.id : given, generator);
  return keys.of(ids).map((key, index) => ({ key, handle: null, id: ids[index % ids.length] as string }));
}

/** The one key by which calls on a token are put in order, however its id was typed. */
export function mainKey(locations: readonly Location[]): string {
  const mended = locations.at(-1);
  return (locations.length > 1 ? locations.find(({ id }) => id === mended?.id) : mended)?.key ?? '';
}

export interface Found extends Sighting {
  readonly id: string;
  readonly payload: unknown;
}

/** Finds the record and loads its payload, with no event. */
export async function lookUp(settings: Settings, locations: readonly Location[], spend: Spend): Promise<Found | null> {
  for (const { id, key, handle } of locations) {
    const sighting = await readRecord(settings, id, key, handle === null ? spend : { ...spend, handle });
    if (!sighting) continue;
    const payload = await loadPayload(sighting.reading.record.payload, settings.models);
    return payload === VANISHED ? null : { ...sighting, id, payload };
  }
  return null;
}

// A row stands for its token. Its key may hold the id, so the key is kept in a closure, where nothing prints it.

interface Address {
  readonly key: string;
  readonly handle: string;
  readonly scope: string;
  readonly purpose: string | null;
  /** The handles that the walk which gave this row must pass over from now on. */
  readonly moved: Set<string> | undefined;
}

// Not a WeakMap: collecting one of 100,000 rows stops the process for a tenth of a second.
const ADDRESS = Symbol.for('token-action.address');

export const scopeOf = ({ prefix, partition }: Settings): string => `${prefix}:${partition ?? ''}`;

/** A record holds its purpose only if it is bound. For the others the key says it, as a digest if the name is unusual. */
function purposeOf(settings: Settings, { binding, key }: TokenRecord): string | null {
  return binding ? binding.purpose : (settings.purpose ?? /[:!]([^:!/]+)\/[^:]*$/.exec(key)?.[1] ?? null);
}

/** The root can come by the record of a purpose's token. This gives that purpose's name and listeners. */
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
  return Object.defineProperty(row, ADDRESS, { value: () => address });
}

/** A row of another prefix, partition or purpose is just a value. */
function addressOf(settings: Settings, row: unknown): Address | null {
  const address: Address | undefined = Object(row)[ADDRESS]?.();
  if (address?.scope !== scopeOf(settings)) return null;
  return settings.purpose === null || settings.purpose === address.purpose ? address : null;
}

/** As `locate`, for a call that manages a token and so also takes a row. */
export function locateRow(settings: Settings, idOrRow: unknown): Location[] {
  const address = addressOf(settings, idOrRow);
  return address ? [{ key: address.key, handle: address.handle, id: '' }] : locate(settings, idOrRow);
}

/** SQL stores walk in the order of expiry, so a loop that extends each row would meet them all again, without end. */
export function noteMoved(settings: Settings, row: unknown): void {
  const address = addressOf(settings, row);
  address?.moved?.add(address.handle);
}

/** Tells the listeners of a change that is already made, so a payload that cannot be loaded does not fail the call. */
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

/** A party that is present but `undefined` throws: it must not pass for "no check". */
export function partyIn(settings: Settings, options: SpendOptions, name: 'subject' | 'resource' | 'by'): string | null {
  return name in options ? settings.models.nameOf(options[name], name) : null;
}

export function readQuery(settings: Settings, match: Match, where: string, ownOptions: readonly string[] = []): Query {
  expectOptions(match, ['subject', 'resource', ...ownOptions], where);
  const [subject, resource] = [partyIn(settings, match, 'subject'), partyIn(settings, match, 'resource')];
  if (subject === null && resource === null) {
    throw new TypeError(`${where} needs a subject or a resource, as in { subject: 'user:1' }.`);
  }
  // A handle that is present but `undefined` throws too: it must not pass for "all of them".
  const handle = 'handle' in match ? expectText(match.handle, 'handle') : undefined;
  return { scope: scopeOf(settings), subject, resource, ...(handle !== undefined && { handle }) };
}
