import type { TokenRecord } from '../../../stores/contract/store.js';
import { TokenStoreError } from '../../checks/errors.js';
import { type ModelKey, type ModelRegistry, type Ref, ref } from '../models.js';

/** Replaces a payload that refers to a model which no longer exists. */
export const VANISHED: unique symbol = Symbol('vanished');

/** Returns the value that replaces a ref, or `null` if the model no longer exists. */
type Resolve = (target: Ref) => unknown;

const DATE_SETTERS = Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'));

function readOnly(): never {
  throw new TypeError("A token's payload is read-only. Copy it before you change it.");
}

/** Disables the mutating methods of a Map, Set or Date, which Object.freeze() does not affect. */
function lock<T extends object>(value: T, methods: readonly string[]): T {
  for (const name of methods) Object.defineProperty(value, name, { value: readOnly });
  return Object.freeze(value);
}

function reviveAll(items: unknown, resolve: Resolve): unknown[] | typeof VANISHED {
  const revived = (items as unknown[]).map((item) => revive(item, resolve));
  return revived.includes(VANISHED) ? VANISHED : revived;
}

function reviveTagged(tag: unknown, value: unknown, resolve: Resolve): unknown {
  switch (tag) {
    case 'undefined':
      return undefined;
    case 'Number':
      return Number(value);
    case 'BigInt':
      return BigInt(value as string);
    case 'Date':
      return lock(new Date(value as number), DATE_SETTERS);
    case 'Buffer':
      return Buffer.from(value as string, 'base64');
    case 'Uint8Array':
      return new Uint8Array(Buffer.from(value as string, 'base64'));
    case 'Set': {
      const items = reviveAll(value, resolve);
      return items === VANISHED ? items : lock(new Set(items), ['add', 'delete', 'clear']);
    }
    case 'Map': {
      const pairs = (value as unknown[]).map((pair) => reviveAll(pair, resolve));
      if (pairs.includes(VANISHED)) return VANISHED;
      return lock(new Map(pairs as [unknown, unknown][]), ['set', 'delete', 'clear']);
    }
    case 'Ref':
      return resolve(ref(...(reviveAll(value, resolve) as [string, ModelKey]))) ?? VANISHED;
    default:
      throw new Error('Unknown tag.');
  }
}

function reviveArray(items: unknown[], resolve: Resolve): unknown {
  const kept: unknown[] = [];
  for (const item of items) {
    const value = revive(item, resolve);
    if (value !== VANISHED) kept.push(value);
    else if ((item as { $?: unknown }).$ !== 'Ref') return VANISHED;
  }
  return Object.freeze(kept);
}

function revive(json: unknown, resolve: Resolve): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return reviveArray(json, resolve);

  const fields = json as Record<string, unknown>;
  if (fields.$ !== undefined) return reviveTagged(fields.$, fields.v, resolve);
  let escaped = false;
  for (const key in fields) {
    escaped ||= key[0] === '$';
    if (typeof fields[key] !== 'object' || !Object.hasOwn(fields, key)) continue;
    fields[key] = revive(fields[key], resolve);
    if (fields[key] === VANISHED) return VANISHED;
  }
  if (!escaped) return Object.freeze(fields);
  return Object.freeze(
    Object.fromEntries(Object.entries(fields).map(([key, value]) => [key.replace(/^\$/, ''), value])),
  );
}

/** Returns a new, frozen copy of a stored payload. Refs stay refs unless `resolve` replaces them. */
export function decodePayload(text: string, resolve: Resolve = (target) => target): unknown {
  try {
    return text === '' ? undefined : revive(JSON.parse(text), resolve);
  } catch {
    // Drop the original error, because JSON.parse() quotes the payload in its message.
    throw new TokenStoreError("This token's stored payload is damaged, or in a newer format.", {
      code: 'ERR_TOKEN_STORE_RECORD',
      outcome: 'not_applied',
    });
  }
}

let [lastKey, lastText] = ['', ''];
let lastPayload: unknown;

/** Caches the last payload for repeated spends. Payloads with tags are not cached, as a Buffer cannot be frozen. */
export function payloadOf({ key, payload }: TokenRecord): unknown {
  if (key !== lastKey || payload !== lastText || payload.includes('"$"')) {
    lastPayload = decodePayload(payload);
    lastKey = key;
    lastText = payload;
  }
  return lastPayload;
}

/** Decodes a payload and loads its models, using `loads` as a cache. Returns `VANISHED` if a model is gone. */
export async function loadPayload(
  text: string,
  models: ModelRegistry,
  loads?: Map<string, Promise<unknown>>,
): Promise<unknown> {
  if (models.isEmpty) return decodePayload(text);
  const refs = new Map<string, Ref>();
  const unloaded = decodePayload(text, (target) => {
    if (models.has(target.type)) refs.set(String(target), target);
    return target;
  });
  if (refs.size === 0) return unloaded;

  const loading = [...refs].map(async ([name, target]) => {
    const model = loads?.get(name) ?? models.load(target);
    loads?.set(name, model);
    return [name, await model] as const;
  });
  const loaded = new Map(await Promise.all(loading));
  return decodePayload(text, (target) => (loaded.has(String(target)) ? loaded.get(String(target)) : target));
}
