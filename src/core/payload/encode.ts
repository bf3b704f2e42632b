// A payload is stored as JSON. A value that JSON cannot represent is written as {"$": <tag>, "v": <value>}.

import { types } from 'node:util';
import { kindOf } from '../../checks/arguments.js';
import type { ModelRegistry, Ref } from '../models.js';

const MAX_DEPTH = 64;

export interface Encoded {
  readonly text: string;
  /** The payload's refs and models as the caller passed them, by `type:key`. */
  readonly given: ReadonlyMap<string, object> | null;
  /** The result of decoding `text`, if the encoder already has an identical copy. */
  readonly snapshot?: unknown;
}

function isObjectLiteral(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  // Don't compare with Object.prototype, because under Jest objects come from another realm.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

class Encoder {
  given: Map<string, object> | null = null;
  /** True while the copy has no tagged value and no special key, and so equals its decoded form. */
  isVerbatim = true;
  readonly #models: ModelRegistry;
  readonly #limit: number;
  readonly #what: string;
  readonly #path: (string | number)[] = [];
  readonly #ancestors: object[] = [];
  /** A lower bound of the encoded size, so that a huge payload is rejected early. */
  #size = 0;

  constructor(models: ModelRegistry, limit: number, what: string) {
    this.#what = what;
    this.#models = models;
    this.#limit = limit;
  }

  grow(bytes: number): void {
    this.#size += bytes;
    if (this.#size > this.#limit) throw tooLarge(this.#limit, this.#what);
  }

  /** Returns a frozen copy that JSON can represent. */
  value(value: unknown): unknown {
    this.grow(typeof value === 'string' ? value.length + 1 : 1);
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return this.#tagged('Number', '-0');
        return Number.isFinite(value) ? value : this.#tagged('Number', String(value));
      case 'bigint':
        return this.#tagged('BigInt', String(value));
      case 'undefined':
        return this.#tagged('undefined', 0);
      case 'object':
        return value && this.#object(value);
      default:
        throw this.#unstorable(kindOf(value));
    }
  }

  #tagged(tag: string, value: unknown): object {
    this.isVerbatim = false;
    return { $: tag, v: value };
  }

  #object(value: object): object {
    const ref = this.#models.refOf(value);
    if (ref) return this.#ref(ref, value);
    if (this.#ancestors.includes(value)) throw this.#unstorable('a circular reference');
    if (this.#ancestors.push(value) > MAX_DEPTH) {
      throw new RangeError(`The payload is nested more than ${MAX_DEPTH} levels deep. Flatten it.`);
    }
    const copy = isObjectLiteral(value) ? this.#fields(value) : this.#builtIn(value);
    this.#ancestors.pop();
    return Object.freeze(copy);
  }

  #ref(ref: Ref, value: object): object {
    this.given ??= new Map();
    this.given.set(String(ref), value);
    return this.#tagged('Ref', [this.value(ref.type), this.value(ref.key)]);
  }

  #fields(value: object): object {
    if (Object.getOwnPropertySymbols(value).some((key) => Object.prototype.propertyIsEnumerable.call(value, key))) {
      throw this.#unstorable('an object with a symbol as a key');
    }
    const keys = Object.keys(value);
    const hasSpecialKey = keys.some((key) => key.startsWith('$') || key === '__proto__');
    if (hasSpecialKey) this.isVerbatim = false;
    const fields: Record<string, unknown> = hasSpecialKey ? Object.create(null) : {};
    for (const key of keys) {
      this.grow(key.length);
      this.#path.push(key);
      // Escape a leading $ with another $, so that the app's objects are never mistaken for tagged values.
      fields[key.startsWith('$') ? `$${key}` : key] = this.value(Reflect.get(value, key));
      this.#path.pop();
    }
    return fields;
  }

  #builtIn(value: object): object {
    // Match the exact class name, because a subclass would be decoded as its base class.
    const kind: unknown = value.constructor?.name;
    if (kind === 'Array' && Array.isArray(value)) {
      const items = this.#items(value);
      // Object.keys() lists named properties after the indexes, so checking the last key is enough.
      const keys = Object.keys(value);
      if (keys.length === items.length && Number(keys.at(-1) ?? -1) === items.length - 1) return items;
      throw this.#unstorable('an array with holes or named properties');
    }
    if ((kind === 'Uint8Array' || kind === 'Buffer') && types.isUint8Array(value)) {
      this.grow(value.length);
      return this.#tagged(kind, Buffer.from(value).toString('base64'));
    }
    if ((types.isSet(value) || types.isMap(value) || types.isDate(value)) && Object.keys(value).length > 0) {
      throw this.#unstorable(`${kindOf(value)} with properties of its own`);
    }
    if (kind === 'Set' && types.isSet(value)) return this.#tagged(kind, this.#items(value));
    if (kind === 'Map' && types.isMap(value)) {
      const pairs = this.#items(value, (pair) => this.#items(pair));
      return this.#tagged(kind, pairs);
    }
    if (types.isDate(value)) {
      if (Number.isNaN(value.getTime())) throw this.#unstorable('an invalid Date');
      return this.#tagged('Date', value.getTime());
    }
    throw this.#unstorable(kindOf(value));
  }

  #items<T>(items: Iterable<T>, encode = (item: T): unknown => this.value(item)): unknown[] {
    const copies: unknown[] = [];
    for (const item of items) {
      this.#path.push(copies.length);
      copies.push(encode(item));
      this.#path.pop();
    }
    return copies;
  }

  #unstorable(what: string): TypeError {
    const steps = this.#path.map((step) =>
      typeof step === 'string' && /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`,
    );
    return new TypeError(
      `${this.#what}${steps.join('')} is ${what}, which cannot be stored. Use JSON values, Date, BigInt, Map, Set, ` +
        'Uint8Array, a ref() or a registered model.',
    );
  }
}

function tooLarge(limit: number, what: string): RangeError {
  const or = what === 'payload' ? ', or raise maxPayloadBytes' : '';
  return new RangeError(`The ${what} is larger than ${limit} bytes. Store a ref() to it${or}.`);
}

export const NO_PAYLOAD: Encoded = { text: '', given: null };

export function encodePayload(payload: unknown, models: ModelRegistry, limit: number, what = 'payload'): Encoded {
  if (payload === undefined) return NO_PAYLOAD;
  const encoder = new Encoder(models, limit, what);
  const copy = encoder.value(payload);
  const text = JSON.stringify(copy);
  if (text.length * 3 > limit && Buffer.byteLength(text) > limit) throw tooLarge(limit, what);
  return { text, given: encoder.given, snapshot: encoder.isVerbatim ? copy : undefined };
}
