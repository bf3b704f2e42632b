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
}
