import { errorMonitor } from 'node:events';
import { adviceOnTls } from '../urls/tls-failures.js';

/** A client of ioredis or node-redis. */
export interface Emitter {
  on(name: string | symbol, listener: (error: Error) => void): unknown;
}

export const isAuthFailure = ({ message }: Error): boolean =>
  /^(WRONGPASS|NOAUTH|ERR invalid (password|username))/.test(message);

/** Marks a failure that no wait will mend, so that calls end with it at once. */
export const final = (error: Error): Error =>
  Object.assign(new Error(error.message), { code: (error as NodeJS.ErrnoException).code, isFinal: true });

const watched = new WeakMap<Emitter, () => Error | undefined>();

/**
 * Gives why a client last failed to connect, until it is ready again. The client's own handling of errors stays as
 * it is: a monitor does not count as a listener.
 */
export function lastFailureOf(client: Emitter): () => Error | undefined {
  const known = watched.get(client);
  if (known) return known;
  let last: Error | undefined;
  client.on(errorMonitor, (error) => {
    if (error instanceof Error) last = isAuthFailure(error) || adviceOnTls(error) ? final(error) : error;
  });
  client.on('ready', () => {
    last = undefined;
  });
  const read = () => last;
  watched.set(client, read);
  return read;
}
