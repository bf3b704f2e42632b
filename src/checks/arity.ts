/** A bound method may serve as a callback, and is then handed an index and its array, an error or an event. */
function isMeant([first, second]: readonly unknown[]): boolean {
  if (first === undefined || first === null || (typeof first === 'number' && Array.isArray(second))) return false;
  return typeof first !== 'object' || (first.constructor?.name ?? 'Object') === 'Object';
}

/**
 * Makes these methods refuse an argument past their last, which may hold a check that would never be made, as in
 * `revoke(id, { subject })`. An async method rejects, and any other throws.
 */
export function refuseExtraArguments<T extends object>(
  { prototype }: { readonly prototype: T },
  counts: { readonly [Name in Exclude<keyof T, 'toString'>]?: number },
): void {
  for (const [name, count] of Object.entries(counts) as [string, number][]) {
    const method = Reflect.get(prototype, name) as (...args: unknown[]) => unknown;
    const takes = ['no argument', 'one argument', 'two arguments', 'three arguments'][count];
    Reflect.set(prototype, name, function (this: T, ...args: unknown[]): unknown {
      if (args.length <= count || !isMeant(args.slice(count))) return method.apply(this, args);
      const error = new TypeError(`${name}() takes ${takes}, and was given ${args.length}.`);
      if (method.constructor.name === 'AsyncFunction') return Promise.reject(error);
      throw error;
    });
  }
}
