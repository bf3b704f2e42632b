// What the Redis store needs of a client library, and what the links to ioredis and node-redis share.

import { errorMonitor } from 'node:events';
import { adviceOnTls } from '../wrapping/advice.js';
import type { Script } from './scripts.js';

/** Sends a plain command to one server. */
export type Server = (...command: string[]) => Promise<unknown>;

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
  /** Holds back writes until the returned function is called, so that each node of a Cluster gets its commands in one. */
  cork?(): (() => void) | undefined;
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

/** A client of ioredis or node-redis. */
export interface EmittingClient {
  on(name: string | symbol, listener: (error: Error) => void): unknown;
}

export const isAuthFailure = ({ message }: Error): boolean =>
  /^(WRONGPASS|NOAUTH|ERR invalid (password|username))/.test(message);

/** Marks a failure that no wait will mend, so that calls end with it at once. */
export const final = (error: Error): Error =>
  Object.assign(new Error(error.message), { code: (error as NodeJS.ErrnoException).code, isFinal: true });

const watched = new WeakMap<EmittingClient, () => Error | undefined>();

/**
 * Gives why a client last failed to connect, until it is ready again. The client's own handling of errors stays as
 * it is: a monitor does not count as a listener.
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
  /** How long `WAIT` may hold the connection, in milliseconds. */
  readonly replicaTimeout: number;
}

export const UNREPLICATED: Replication = { replicas: 0, replicaTimeout: 0 };

/** Judges the answer to `WAIT`, which vouches only for what its own connection wrote. */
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

/** A key's slot on a Cluster: the CRC-16 of what is between its first braces, or else of the whole key. */
export function slotOf(key: string): number {
  const text = (key.includes('{') && /^[^{]*\{([^}]+)\}/.exec(key)?.[1]) || key;
  const bytes = Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1');
  let crc = 0;
  for (let at = 0; at < bytes.length; at++)
    crc = ((crc << 8) & 0xffff) ^ (CRC_OF_BYTE[(crc >> 8) ^ bytes.charCodeAt(at)] as number);
  return crc % SLOTS;
}
