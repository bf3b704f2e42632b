// The `Link` interface hides the differences between ioredis and node-redis. This file also has their shared code.

import { errorMonitor } from 'node:events';
import { adviceOnTls } from '../wrapping/advice.js';
import type { Script } from './scripts.js';

/** Sends a raw command to one server. */
export type Server = (...command: string[]) => Promise<unknown>;

export interface Link {
  readonly isCluster: boolean;
  /** The prefix that the client adds to every key of a script. The client does not add it to a SCAN pattern. */
  readonly keyPrefix: string;
  /**
   * Returns `null` if a command can be sent now, or else the reason. Starts connecting if the client connects lazily.
   */
  obstacle(): Error | null;
  /** Returns a value that changes whenever the client may have resent a command. */
  connection(): unknown;
  /** Returns the Cluster node for this key, according to the client's slot map. */
  nodeOf(key: string): string | undefined;
  /**
   * Runs a script by SHA, or by source if `load` is set. The promise settles at the latest when the client reconnects.
   */
  evaluate(script: Script, load: boolean, keys: string[], args: (string | Buffer)[]): Promise<unknown>;
  /** Buffers commands until the returned function is called, so that each Cluster node gets a single socket write. */
  cork?(): (() => void) | undefined;
  masters(): Promise<Server[]>;
  /** Warnings about the client's options, for `diagnose()`. */
  readonly warnings?: readonly string[];
  /** Set if each script that writes is followed by `WAIT`. */
  readonly waitsForReplicas?: boolean;
}

/** Whether a Cluster node replied that another node owns the key. The command did not run. */
export const isRedirect = ({ message }: Error): boolean => /^(MOVED|ASK) /.test(message);

/** Thrown when a link discovers that its server belongs to a Cluster. Nothing ran, so the calls can be resent. */
export class Rerouted extends Error {}

export const noSocketTimeout = (options: string): string =>
  `The Redis client has no socketTimeout: if the server disappears, every call fails until TCP gives up, which can take ` +
  `a quarter of an hour. Create the client with ${options}.`;

/** A client of ioredis or node-redis. */
export interface EmittingClient {
  on(name: string | symbol, listener: (error: Error) => void): unknown;
}

export const isAuthFailure = ({ message }: Error): boolean =>
  /^(WRONGPASS|NOAUTH|ERR invalid (password|username))/.test(message);

/** Marks an error that waiting cannot fix, so that calls fail immediately instead of at their deadline. */
export const final = (error: Error): Error =>
  Object.assign(new Error(error.message), { code: (error as NodeJS.ErrnoException).code, isFinal: true });

const watched = new WeakMap<EmittingClient, () => Error | undefined>();

/**
 * Returns a function that reports the client's last connection error, until the client is ready again. An
 * `errorMonitor` does not count as an `error` listener, so the app's error handling is unaffected.
 */
export function lastFailureOf(client: EmittingClient): () => Error | undefined {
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

export interface Replication {
  readonly replicas: number;
  /** How long `WAIT` may block the connection, in milliseconds. */
  readonly replicaTimeout: number;
}

export const UNREPLICATED: Replication = { replicas: 0, replicaTimeout: 0 };

/** Throws unless enough replicas confirmed. `WAIT` covers only the earlier writes of the same connection. */
export function expectConfirmed(confirmed: unknown, isSameConnection: boolean, wanted: Replication): void {
  const { replicas, replicaTimeout } = wanted;
  if (!isSameConnection) throw new Error('The connection broke before the replicas had confirmed the change.');
  if (Number(confirmed) >= replicas) return;
  throw new Error(`${confirmed ?? 0} of ${replicas} replicas confirmed the change within ${replicaTimeout} ms.`);
}

const SLOTS = 16384;
const POLYNOMIAL = 0x1021;

const CRC_OF_BYTE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000 ? POLYNOMIAL : 0);
  return crc;
});

/** A key's Cluster slot: the CRC-16 of the text between the first braces, or of the whole key if there is none. */
export function slotOf(key: string): number {
  const text = (key.includes('{') && /^[^{]*\{([^}]+)\}/.exec(key)?.[1]) || key;
  const bytes = Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1');
  let crc = 0;
  for (let at = 0; at < bytes.length; at++)
    crc = ((crc << 8) & 0xffff) ^ (CRC_OF_BYTE[(crc >> 8) ^ bytes.charCodeAt(at)] as number);
  return crc % SLOTS;
}
