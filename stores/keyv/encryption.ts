import type { KeyvLike } from './keyv-like.js';

const SAMPLE = 'token-action looks for this text';

interface Serializing {
  /** Keyv 5. */
  readonly serialize?: ((data: object) => unknown) | undefined;
  /** Keyv 6. */
  readonly serialization?: { stringify(data: object): unknown } | undefined;
}

export const hasEncryptionOption = (keyv: KeyvLike): boolean => Boolean(Reflect.get(keyv, 'encryption'));

/** Whether the Keyv's serializer hides what it is given. One that cannot be seen through at once is taken to. */
export function hasOpaqueSerializer(keyv: KeyvLike): boolean {
  const { serialize, serialization } = keyv as Serializing;
  if (!serialize && !serialization) return false;
  try {
    const stored = serialization
      ? serialization.stringify({ value: SAMPLE })
      : serialize?.call(keyv, { value: SAMPLE });
    if (stored instanceof Promise) stored.catch(() => {});
    if (stored instanceof Uint8Array) return !Buffer.from(stored).includes(SAMPLE);
    return typeof stored !== 'string' || !stored.includes(SAMPLE);
  } catch {
    return true;
  }
}
