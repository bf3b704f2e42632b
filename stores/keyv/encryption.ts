import { types } from 'node:util';
import type { KeyvLike } from './keyv-like.js';

const SAMPLE = 'token-action looks for this text';

interface Serializing {
  /** Keyv 5. */
  readonly serialize?: ((data: object) => unknown) | undefined;
  /** Keyv 6. */
  readonly serialization?: { stringify(data: object): unknown } | undefined;
}

export const hasEncryptionOption = (keyv: KeyvLike): boolean => Boolean(Reflect.get(keyv, 'encryption'));

function hidesSample(stored: unknown): boolean {
  if (stored instanceof Uint8Array) return !Buffer.from(stored).includes(SAMPLE);
  return typeof stored !== 'string' || !stored.includes(SAMPLE);
}

/**
 * Whether the Keyv's serializer hides its input, as encryption does. Returns a promise only if the serializer is async.
 * A serializer that throws is assumed to encrypt.
 */
export function hasOpaqueSerializer(keyv: KeyvLike): boolean | Promise<boolean> {
  const { serialize, serialization } = keyv as Serializing;
  if (!serialize && !serialization) return false;
  try {
    const stored = serialization
      ? serialization.stringify({ value: SAMPLE })
      : serialize?.call(keyv, { value: SAMPLE });
    return types.isPromise(stored) ? stored.then(hidesSample, () => true) : hidesSample(stored);
  } catch {
    return true;
  }
}
