import type { Script } from './scripts.js';

/** Sends a plain command to one server. */
export type Server = (...command: string[]) => Promise<unknown>;

/** What the Redis store needs of a client library. */
export interface Link {
  readonly isCluster: boolean;
  /** What the client puts before every key of a script, and not before a SCAN pattern. */
  readonly keyPrefix: string;
  /** `null` if a command would be written now. Else why not; and it starts to connect, where that is left to it. */
  obstacle(): Error | null;
  /** Changes whenever the client may have sent a command again. */
  connection(): unknown;
  /** Names the node that a Cluster sends this key to, as far as the client knows. */
  nodeOf(key: string): string | undefined;
  /** Runs a script by its SHA, or by its source if `load` is set. It settles, at the latest on a new connection. */
  evaluate(script: Script, load: boolean, keys: string[], args: (string | Buffer)[]): Promise<unknown>;
  masters(): Promise<Server[]>;
  /** What `diagnose()` says of the client's own options. */
  readonly warnings?: readonly string[];
}

/** A Cluster's node says that another one has the key, and has run nothing. */
export const isRedirect = ({ message }: Error): boolean => /^(MOVED|ASK) /.test(message);

/** From a link that has just found its server to be part of a Cluster: nothing ran, and the calls can be sent again. */
export class Rerouted extends Error {}

export const noSocketTimeout = (options: string): string =>
  `The Redis client has no socketTimeout: if its server vanishes, every call fails until TCP gives up, which can take ` +
  `a quarter of an hour. Give it ${options}.`;
