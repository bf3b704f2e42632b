import type { Target } from '../../../stores/contract/store.js';
import type { Settings } from '../config/settings.js';
import { readId } from '../ids/generators.js';
import { Token } from '../token.js';
import { addressOf } from './rows.js';

/** An id, and one store key that its token may be under. A row has no id, and names its token by a handle. */
export interface Candidate extends Target {
  readonly id: string;
}

/** Where to look for what a caller passed as an id: under each secret, as written and as mended. Most often one key. */
export function candidatesOf({ generator, keys }: Settings, input: unknown): Candidate[] {
  const ids = readId(typeof input !== 'string' && input instanceof Token ? input.id : input, generator);
  return keys.of(ids).map((key, index) => ({ key, handle: null, id: ids[index % ids.length] as string }));
}

/** The same for a call that manages a token, and so also takes a row of `list`. */
export function targetsOf(settings: Settings, idOrRow: unknown): Candidate[] {
  const address = addressOf(settings, idOrRow);
  return address ? [{ key: address.key, handle: address.handle, id: '' }] : candidatesOf(settings, idOrRow);
}
