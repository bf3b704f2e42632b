import type { Model, Ref } from '../models.js';

/** The object that a registered model loads. */
export type ModelOf<M> = M extends Model ? NonNullable<Awaited<ReturnType<M['load']>>> : never;

export type NoModels = Record<never, never>;

/** A payload as it is read back: deeply read-only, with refs to the models `M` replaced by loaded objects. */
export type Snapshot<T, M = NoModels> = unknown extends T
  ? unknown
  : T extends Ref<infer Type>
    ? Type extends keyof M
      ? ModelOf<M[Type]>
      : T
    : T extends string | number | bigint | boolean | Date | Uint8Array | ((...args: never) => unknown)
      ? T
      : T extends ReadonlyMap<infer Key, infer Value>
        ? ReadonlyMap<Snapshot<Key, M>, Snapshot<Value, M>>
        : T extends ReadonlySet<infer Item>
          ? ReadonlySet<Snapshot<Item, M>>
          : { readonly [Key in keyof T]: Snapshot<T[Key], M> };
