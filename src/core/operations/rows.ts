// A row of list() stands for its token. Its key may hold the id, so it is kept beside the row, where nothing prints it.

import type { TokenRecord } from '../../../stores/contract/store.js';
import { processWide } from '../../checks/copies.js';
import type { Settings } from '../config/settings.js';
import { TokenDescription } from '../description.js';
import { scopeOf } from './read-options.js';

interface Address {
  readonly key: string;
  readonly handle: string;
  readonly scope: string;
  readonly purpose: string | null;
  /** Where the walk that gave this row notes the handles whose expiry has moved since. */
  readonly moved: Set<string> | undefined;
}

const addresses = processWide('rows', () => new WeakMap<object, Address>());

/** The root can come by the record of a purpose's token. This gives that purpose's name and listeners. */
export function settingsFor(settings: Settings, { binding }: TokenRecord): Settings {
  const purpose = binding?.purpose ?? settings.purpose;
  if (purpose === null || purpose === settings.purpose) return settings;
  return { ...settings, purpose, events: settings.emitters.get(purpose) ?? settings.events };
}

export function rowOf(
  settings: Settings,
  record: TokenRecord,
  payload: unknown,
  now: number,
  moved?: Set<string>,
): TokenDescription {
  const purpose = record.binding?.purpose ?? settings.purpose;
  const row = new TokenDescription(record, payload, purpose, now);
  addresses.set(row, { key: record.key, handle: record.handle, scope: scopeOf(settings), purpose, moved });
  return row;
}

/** Where a row's token is. A row of another prefix, partition or purpose is just a value. */
export function addressOf(settings: Settings, row: unknown): Address | null {
  const address = addresses.get(row as object);
  if (address?.scope !== scopeOf(settings)) return null;
  return settings.purpose === null || settings.purpose === address.purpose ? address : null;
}

/** SQL stores walk in the order of expiry, so a loop that extends each row would meet them all again, without end. */
export function noteMoved(settings: Settings, row: unknown): void {
  const address = addressOf(settings, row);
  address?.moved?.add(address.handle);
}
