// A process may hold several copies of this package: Next.js bundles one for each route, and an app may both import
// and require it. They pass objects to each other, so none may rely on its own classes or its own module state.

const symbolFor = (name: string): symbol => Symbol.for(`token-action.${name}`);

/** Makes `instanceof` hold for this class in every copy. An app's subclass keeps the usual rule. */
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

/** State that all copies share. Copies may be of different versions, so a new shape needs a new name. */
export function processWide<State>(name: string, create: () => State): State {
  const key = symbolFor(`state.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key);
}
