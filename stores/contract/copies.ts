// A process may load several copies of this package: Next.js bundles a copy for each route, and an app may use both
// `import` and `require`. The copies pass objects to each other, so they cannot rely on class identity or module state.

const symbolFor = (name: string): symbol => Symbol.for(`token-action.${name}`);

/** Makes `instanceof` accept instances of this class from every copy. An app's subclass keeps the usual behaviour. */
export function brand(type: { readonly prototype: object }, name: string): void {
  const mark = symbolFor(name);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this === type) return typeof value === 'object' && value !== null && mark in value;
      return Function.prototype[Symbol.hasInstance].call(this, value);
    },
  });
}

/** Returns state that all copies share. Copies may be different versions, so state with a new shape needs a new name. */
export function processWide<State>(name: string, create: () => State): State {
  const key = symbolFor(`state.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key);
}
