const has = (object: unknown, method: string): boolean => typeof Object(object)[method] === 'function';

export const isD1Session = (handle: unknown): boolean => has(handle, 'getBookmark');

export const isDurableStorage = (handle: unknown): boolean => has(handle, 'transactionSync');

/** Throws an error that names the right store for a Cloudflare database. D1 looks like a SQLite driver otherwise. */
export function refuseCloudflare(handle: unknown): void {
  if (has(handle, 'withSession') || isD1Session(handle)) {
    throw new TypeError("This is a D1 database. Use d1Store(env.DB) from 'token-action/stores/d1'.");
  }
  if (isDurableStorage(handle) || isDurableStorage(Object(handle).storage) || 'databaseSize' in Object(handle)) {
    throw new TypeError(
      "This is a Durable Object's storage. Use durableObjectStore(ctx.storage) from 'token-action/stores/durable-object'.",
    );
  }
}
