import type { Settings } from '../config/settings.js';
import { readId } from '../ids/generators.js';
import { Token } from '../token.js';

/** An id, and one store key that its token may be under. */
export interface Candidate {
  readonly id: string;
  readonly key: string;
}

/** Where to look for what a caller passed as an id: under each secret, as written and as mended. Most often one key. */
export function candidatesOf({ generator, keys }: Settings, input: unknown): Candidate[] {
  const ids = readId(input instanceof Token ? input.id : input, generator);
  return keys.of(ids).map((key, index) => ({ key, id: ids[index % ids.length] as string }));
}
