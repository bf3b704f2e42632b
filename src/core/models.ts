import { expectFunction, expectName, expectOptions, expectText, kindOf } from '../checks/arguments.js';
import { brand } from '../checks/copies.js';

export type ModelKey = string | number | bigint;

/** A MongoDB id, which is kept as its hex text. */
interface ObjectId {
  toHexString(): string;
}

/** A model's type and key. Make one with `ref()`. */
export class Ref<Type extends string = string> {
  static {
    brand(Ref, 'Ref');
  }

  readonly type: Type;
  readonly key: ModelKey;
  // Keeps a plain `{ type, key }` from passing for a Ref in types, as it does not at run time.
  declare private readonly brand: never;

  constructor(type: Type, key: ModelKey) {
    if (expectText(type, "A ref's type", 64).includes(':')) throw new RangeError("A ref's type cannot hold a colon.");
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
 * Names a model by its type and key. As a subject or resource, `ref('user', 1)` equals `'user:1'`.
 *
 * @example
 * await tokens.until('1d').for(ref('user', 1)).with({ party: ref('party', 420) });
 */
export function ref<const Type extends string>(type: Type, key: ModelKey | ObjectId): Ref<Type> {
  return new Ref(
    type,
    typeof Object(key).toHexString === 'function' ? (key as ObjectId).toHexString() : (key as ModelKey),
  );
}

/** How to load one type of the app's objects. */
export interface Model<Value = unknown> {
  /** The object as it is now, or `null` or `undefined` if it is gone. */
  load(key: ModelKey): Value | null | undefined | PromiseLike<Value | null | undefined>;
  /** Recognises such an object, so that it can be passed without `ref()`. */
  is?(value: object): boolean;
  /** Its key. The default is its `id` property. */
  id?(value: object): ModelKey | ObjectId | null | undefined;
}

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

  /** The ref that an object is or stands for, if any. */
  refOf(value: object): Ref | null {
    if (value instanceof Ref) return value;
    for (const [type, model] of this.#models) {
      if (model.is?.(value)) return ref(type, (model.id ? model.id(value) : Reflect.get(value, 'id')) as ModelKey);
    }
    return null;
  }

  /** A party as a ref wherever it names a registered model, else as the ref or string that it is. */
  refer(party: unknown, what: string): Ref | string {
    if (!isNameOrNumber(party)) return this.#expectRef(party, what);
    const name = expectName(party, what);
    const colon = name.indexOf(':');
    const type = name.slice(0, colon);
    return colon > 0 && colon < name.length - 1 && this.has(type) ? ref(type, name.slice(colon + 1)) : name;
  }

  /** A party as it is stored and compared. */
  nameOf(party: unknown, what: string): string {
    return expectName(isNameOrNumber(party) ? party : String(this.#expectRef(party, what)), what);
  }

  /** `null` if the model is gone. A ref of a type that is not registered stands for itself. */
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
