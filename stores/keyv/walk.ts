import { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import { isForgotten, prefixOf } from '../contract/lifecycle.js';
import { isIndexKey, type KeyWalk } from '../indexes/indexed-store.js';
import type { Change, Collection } from './collection.js';
import { fieldsOf, TOKENS, type TokenDocument } from './documents.js';
import type { StrictKeyv } from './strict-keyv.js';

const NOTHING = { indexes: [], removed: 0 };

function passOverDamage(error: unknown): 0 {
  if (isDamage(error)) return 0;
  throw error;
}

function holdsForgotten(key: string, value: unknown, now: number): boolean {
  try {
    const found = TOKENS.read(key, value);
    return found !== null && isForgotten(found.record, now);
  } catch (error) {
    return Boolean(passOverDamage(error));
  }
}

/**
 * Lists every key before it removes any, as an adapter may page by OFFSET. The walk outlives the call that starts it,
 * so it takes only that call's time, and not its deadline.
 */
export async function* walk(keyv: StrictKeyv, tokens: Collection<TokenDocument>, prefix: string, start: Call): KeyWalk {
  const indexes = new Set<string>();
  const forgotten = new Set<string>();
  for await (const value of keyv.values()) {
    const key = fieldsOf(value)?.key;
    if (typeof key === 'string' && prefixOf(key) === prefix) {
      if (isIndexKey(key)) indexes.add(key);
      else if (holdsForgotten(key, value, start.now)) forgotten.add(key);
    }
    yield NOTHING;
  }

  // Keyv itself deletes a value that it finds expired, so an empty key counts as removed. A new token may be there too.
  const forget = (found: TokenDocument | null): Change<TokenDocument, number> => {
    if (!found) return { result: 1 };
    return isForgotten(found.record, start.now) ? { result: 1, next: null } : { result: 0 };
  };
  for (const key of forgotten) {
    const call = new Call(start.clock, start.timeout, start.now, prefix);
    yield { indexes: [], removed: await tokens.update(key, call, forget).catch(passOverDamage) };
  }
  yield { indexes: [...indexes], removed: 0 };
}
