// A payload is stored as JSON. What JSON lacks is written as {"$": <tag>, "v": <value>}.

import { types } from 'node:util';
import { kindOf } from '../arguments.js';
import type { ModelRegistry, Ref } from '../models.js';

const MAX_DEPTH = 64;

export interface Encoded {
  readonly text: string;
  /** The refs and models that were in it, by `type:key`, as they were given. */
  readonly given: ReadonlyMap<string, object> | null;
}

const tagged = (tag: string, json: string): string => `{"$":"${tag}","v":${json}}`;

function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  // Not compared with Object.prototype: under Jest, objects come from another realm.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

class Encoder {
  given: Map<string, object> | null = null;
  readonly #models: ModelRegistry;
  readonly #limit: number;
  readonly #path: (string | number)[] = [];
  readonly #ancestors: object[] = [];
  /** Never above the final size, so that a huge payload is refused long before it is all written. */
  #size = 0;

  constructor(models: ModelRegistry, limit: number) {
    this.#models = models;
    this.#limit = limit;
  }

  grow(bytes: number): void {
    this.#size += bytes;
    if (this.#size > this.#limit) throw tooLarge(this.#limit);
  }

  value(value: unknown): string {
    this.grow(typeof value === 'string' ? value.length + 1 : 1);
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return JSON.stringify(value);
      case 'number':
        if (Object.is(value, -0)) return '-0';
        return Number.isFinite(value) ? String(value) : tagged('Number', `"${value}"`);
      case 'bigint':
        return tagged('BigInt', `"${value}"`);
      case 'undefined':
        return tagged('undefined', '0');
      case 'object':
        return value === null ? 'null' : this.#object(value);
      default:
        throw this.#unstorable(kindOf(value));
    }
  }

  #object(value: object): string {
    const ref = this.#models.refOf(value);
    if (ref) return this.#ref(ref, value);
    if (this.#ancestors.includes(value)) throw this.#unstorable('a circular reference');
    if (this.#ancestors.push(value) > MAX_DEPTH) {
      throw new RangeError(`The payload is nested more than ${MAX_DEPTH} levels deep. Flatten it.`);
    }
    const json = isPlain(value) ? this.#fields(value) : this.#builtIn(value);
    this.#ancestors.pop();
    return json;
  }

  #ref(ref: Ref, value: object): string {
    this.given ??= new Map();
    this.given.set(String(ref), value);
    return tagged('Ref', `[${this.value(ref.type)},${this.value(ref.key)}]`);
  }

  #fields(value: object): string {
    if (Object.getOwnPropertySymbols(value).some((key) => Object.prototype.propertyIsEnumerable.call(value, key))) {
      throw this.#unstorable('an object with a symbol as a key');
    }
    let json = '';
    for (const key of Object.keys(value)) {
      this.grow(key.length);
      // One more $ on such keys keeps the app's own objects apart from tags.
      const name = JSON.stringify(key.startsWith('$') ? `$${key}` : key);
      json += `${json && ','}${name}:${this.#child(key, Reflect.get(value, key))}`;
    }
    return `{${json}}`;
  }

  #builtIn(value: object): string {
    // A subclass would come back as its base class.
    const kind: unknown = value.constructor?.name;
    if (kind === 'Array' && Array.isArray(value)) {
      const json = this.#items(value);
      if (Object.keys(value).length === value.length) return json;
      throw this.#unstorable('an array with holes or named properties');
    }
    if (kind === 'Set' && types.isSet(value)) return tagged(kind, this.#items(value));
    if (kind === 'Map' && types.isMap(value))
      return tagged(
        kind,
        this.#items(value, (pair) => this.#items(pair)),
      );
    if (types.isDate(value)) {
      if (Number.isNaN(value.getTime())) throw this.#unstorable('an invalid Date');
      return tagged('Date', String(value.getTime()));
    }
    if ((kind === 'Uint8Array' || kind === 'Buffer') && types.isUint8Array(value)) {
      this.grow(value.length);
      return tagged(kind, `"${Buffer.from(value).toString('base64')}"`);
    }
    throw this.#unstorable(kindOf(value));
  }

  #items<T>(items: Iterable<T>, encode = (item: T): string => this.value(item)): string {
    const parts: string[] = [];
    for (const item of items) {
      this.#path.push(parts.length);
      parts.push(encode(item));
      this.#path.pop();
    }
    return `[${parts.join(',')}]`;
  }

  #child(key: string, value: unknown): string {
    this.#path.push(key);
    const json = this.value(value);
    this.#path.pop();
    return json;
  }

  #unstorable(what: string): TypeError {
    const steps = this.#path.map((step) =>
      typeof step === 'string' && /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`,
    );
    return new TypeError(
      `payload${steps.join('')} is ${what}, which cannot be stored. Use JSON values, Date, BigInt, Map, Set, ` +
        'Uint8Array, a ref() or a registered model.',
    );
  }
}

function tooLarge(limit: number): RangeError {
  return new RangeError(`The payload is larger than ${limit} bytes. Store a ref() to it, or raise maxPayloadBytes.`);
}

export const NO_PAYLOAD: Encoded = { text: '', given: null };

export function encodePayload(payload: unknown, models: ModelRegistry, limit: number): Encoded {
  if (payload === undefined) return NO_PAYLOAD;
  const encoder = new Encoder(models, limit);
  const text = encoder.value(payload);
  if (text.length * 3 > limit && Buffer.byteLength(text) > limit) throw tooLarge(limit);
  return { text, given: encoder.given };
}
