// Validates arguments. Messages give the type of a wrong value but never the value, because the value may be a token
// id.

import { types } from 'node:util';

export const MAX_TEXT_LENGTH = 256;

export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (value === '') return 'an empty string';
  if (Array.isArray(value)) return 'an array';
  if (typeof value !== 'object') return `a ${typeof value}`;
  const name: unknown = Object.getPrototypeOf(value)?.constructor?.name;
  return typeof name === 'string' && name !== '' && name !== 'Object' ? `an instance of ${name}` : 'an object';
}

/** Returns why a string cannot be stored identically on every store, or `null` if the string is fine. */
export function flawIn(text: string, limit: number = MAX_TEXT_LENGTH): string | null {
  if (text === '') return 'is empty';
  if (text.length > limit) return `has ${text.length} characters, and the limit is ${limit}`;
  if (text.includes('\0')) return 'contains a NUL character';
  return text.isWellFormed() ? null : 'contains a lone surrogate, which is not valid Unicode';
}

export function expectText(value: unknown, what: string, limit?: number): string {
  if (typeof value !== 'string') throw new TypeError(`${what} must be a string, and is ${kindOf(value)}.`);
  const flaw = flawIn(value, limit);
  if (flaw) throw new RangeError(`${what} ${flaw}.`);
  return value;
}

/** Like `expectText`, but also accepts a safe integer or a bigint, and converts the number to a decimal string. */
export function expectName(value: unknown, what: string): string {
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    // Above 2 ** 53 a number has already lost digits, and could name someone else.
    throw new TypeError(`${what} is a number that is not a safe integer. Pass a string or a bigint instead.`);
  }
  return expectText(typeof value === 'number' || typeof value === 'bigint' ? String(value) : value, what);
}

export function expectCount(value: unknown, what: string): number {
  if (typeof value !== 'number') throw new TypeError(`${what} must be a number, and is ${kindOf(value)}.`);
  if (Number.isSafeInteger(value) && value > 0) return value;
  throw new RangeError(`${what} must be a whole number from 1 up, and is ${value}.`);
}

export function expectFunction<F>(value: F, what: string): F {
  if (typeof value !== 'function') throw new TypeError(`${what} must be a function, and is ${kindOf(value)}.`);
  return value;
}

export function expectBoolean(value: unknown, what: string): boolean {
  if (typeof value !== 'boolean') throw new TypeError(`${what} must be true or false, and is ${kindOf(value)}.`);
  return value;
}

export function expectTokens(value: unknown, where: string): void {
  if (typeof Object(value).partition === 'function') return;
  throw new TypeError(`${where} takes what createTokens() returns, and was given ${kindOf(value)}.`);
}

/** Throws for an unknown option, so that a misspelled `subject` cannot silently skip a check. */
export function expectOptions(options: unknown, known: readonly string[], where: string): void {
  if (typeof options !== 'object' || options === null || Symbol.iterator in options || 'then' in options) {
    throw new TypeError(`${where} takes options such as { ${known[0]}: … }, and was given ${kindOf(options)}.`);
  }
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    throw new TypeError(`${where} has no option ${JSON.stringify(name.slice(0, 24))}. It takes: ${known.join(', ')}.`);
  }
}

/** Detects extra arguments from using a bound method as a callback, such as the index and array that `map()` passes. */
function isFromCallback([first, second]: readonly unknown[], takesNone: boolean): boolean {
  if (typeof first === 'number') return Array.isArray(second);
  if (typeof first !== 'object' || first === null || Symbol.for('token-action.Ref') in first) return false;
  if (types.isNativeError(first) || first instanceof Error || first instanceof Event) return true;
  // After an id, a class instance is probably a user that the caller expects to be checked, so don't ignore the
  // argument.
  return takesNone && (first.constructor?.name ?? 'Object') !== 'Object';
}

/**
 * Throws for an extra argument, which may describe a check that would never run, as in `revoke(id, { subject })`. Takes
 * `arguments` because a rest parameter would show in the public types.
 */
export function expectAtMost(args: IArguments, count: number, name: string, advice = ''): void {
  if (args.length <= count) return;
  const surplus = [...args].slice(count);
  if (surplus.every((value) => value === undefined || value === null) || isFromCallback(surplus, count === 0)) return;
  const takes = ['no argument', 'one argument', 'two arguments', 'three arguments'][count];
  throw new TypeError(`${name} takes ${takes}, and was given ${args.length}. ${advice}`.trim());
}
