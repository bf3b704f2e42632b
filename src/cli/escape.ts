// Stored text comes from an app's users. None of it may move a cursor, reorder a line or start a new one.

const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Spells each control character as JSON does, so JSON stays JSON. */
export const withoutControls = (text: string): string =>
  text.replace(CONTROLS, (control) =>
    control < ' ' ? JSON.stringify(control).slice(1, -1) : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** Backslashes are doubled, so that an escape cannot be forged. */
export const escaped = (text: string): string => withoutControls(text.replaceAll('\\', '\\\\'));

/** Of the class instances that a payload can hold, only a ref has a key. */
const isRef = (value: unknown): boolean =>
  value instanceof Object && Object.getPrototypeOf(value) !== Object.prototype && 'key' in value;

/** What JSON would drop or throw on, in the nearest form that it can hold. */
function nearest(this: Record<string, unknown>, key: string, converted: unknown): unknown {
  const value = this[key];
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (value instanceof Map || value instanceof Set) return [...value];
  const isOddNumber = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value));
  return isOddNumber || isRef(value) ? String(value) : converted;
}

export const toJson = (value: unknown): string => withoutControls(JSON.stringify(value, nearest) ?? '');
