import { expectFunction, expectName, expectOptions, expectText, kindOf } from '../checks/arguments.js';
import { brand } from '../checks/copies.js';

export type ModelKey = string | number | bigint;

/** A MongoDB id, which is stored as a hex string. */
interface ObjectId {
  toHexString(): string;
}

/** A reference to a model, by type and key. Create refs with `ref()`. */
export class Ref<Type extends string = string> {
  static {
    brand(Ref, 'Ref');
  }

  readonly type: Type;
  readonly key: ModelKey;
  // Makes TypeScript reject a `{ type, key }` literal, which is not accepted as a Ref at run time.
  declare private readonly brand: never;

  constructor(type: Type, key: ModelKey) {
    if (expectText(type, "A ref's type", 64).includes(':'))
      throw new RangeError("A ref's type cannot contain a colon.");
    if (typeof key === 'string') expectText(key, `The key of this ${type}`);
    else if (typeof key !== 'bigint' && !Number.isFinite(key)) {
      const found = typeof key === 'number' ? key : kindOf(key);
      throw new TypeError(`This ${type} needs a string or a number as its key, and has ${found}. Save it first.`);
    }
    this.type = type;
    this.key = key;
    Object.freeze(this);
  }

  toString(): string {
    return `${this.type}:${this.key}`;
  }
}

/**
 * Refers to a model by type and key. As a subject or resource, `ref('user', 1)` equals `'user:1'`.
 *
 * @example
 * await tokens.until('1d').for(ref('user', 1)).with({ team: ref('team', 420) });
 */
export function ref<const Type extends string>(type: Type, key: ModelKey | ObjectId): Ref<Type> {
  return new Ref(
    type,
    typeof Object(key).toHexString === 'function' ? (key as ObjectId).toHexString() : (key as ModelKey),
  );
}

/** How to load one type of the app's objects. */
export interface Model<Value = unknown> {
  /** Returns the current object, or `null` or `undefined` if the object no longer exists. */
  load(key: ModelKey): Value | null | undefined | PromiseLike<Value | null | undefined>;
  /** Returns whether a value is an object of this type, so that the app can pass the object without `ref()`. */
  is?(value: object): boolean;
  /** Returns the object's key. Default: the `id` property. */
  id?(value: object): ModelKey | ObjectId | null | undefined;
}

/** The app's models, by type name. */
export type Models = Readonly<Record<string, Model>>;

/** A subject, resource or actor: a string, a whole number, a `ref` or a registered model. `42` means `'42'`. */
export type Party = string | number | bigint | Ref | object;

const isNameOrNumber = (party: unknown): boolean =>
  typeof party === 'string' || typeof party === 'number' || typeof party === 'bigint';

export class ModelRegistry {
  readonly #models: ReadonlyMap<string, Model>;

  constructor(models: Models = {}) {
    expectOptions(models, Object.keys(Object(models)), 'models');
    this.#models = new Map(Object.entries(models));
    for (const [type, model] of this.#models) {
      ref(type, 0);
      expectFunction(model?.load, `models.${type}.load`);
      if (model.is !== undefined) expectFunction(model.is, `models.${type}.is`);
      if (model.id !== undefined) expectFunction(model.id, `models.${type}.id`);
    }
  }

  get isEmpty(): boolean {
    return this.#models.size === 0;
  }

  has(type: string): boolean {
    return this.#models.has(type);
  }

  /** Returns the ref for a ref or a registered model, and `null` for any other object. */
  refOf(value: object): Ref | null {
    if (value instanceof Ref) return value;
    for (const [type, model] of this.#models) {
      if (model.is?.(value)) return ref(type, (model.id ? model.id(value) : Reflect.get(value, 'id')) as ModelKey);
    }
    return null;
  }

  /** Converts a party to a ref if the party is a ref or names a registered model, and otherwise to a string. */
  refer(party: unknown, what: string): Ref | string {
    if (!isNameOrNumber(party)) return this.#expectRef(party, what);
    const name = expectName(party, what);
    const colon = name.indexOf(':');
    const type = name.slice(0, colon);
    return colon > 0 && colon < name.length - 1 && this.has(type) ? ref(type, name.slice(colon + 1)) : name;
  }

  /** Returns the string under which a party is stored and compared. */
  nameOf(party: unknown, what: string): string {
    return expectName(isNameOrNumber(party) ? party : String(this.#expectRef(party, what)), what);
  }

  /** Returns the model, or `null` if the model is gone. A ref of an unregistered type is returned unchanged. */
  async load(target: Ref): Promise<unknown> {
    const model = this.#models.get(target.type);
    return model ? ((await model.load(target.key)) ?? null) : target;
  }

  #expectRef(party: unknown, what: string): Ref {
    const found = typeof party === 'object' && party !== null ? this.refOf(party) : null;
    if (found) return found;
    throw new TypeError(
      `${what} must be a string such as 'user:1', a whole number, a ref('user', 1) or a registered model, and is ${kindOf(party)}.`,
    );
  }
}
