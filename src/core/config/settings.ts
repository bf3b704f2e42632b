import {
  expectBoolean,
  expectCount,
  expectFunction,
  expectOptions,
  expectText,
  kindOf,
} from '../../checks/arguments.js';
import { Emitter } from '../../events/emitter.js';
import { EVENT_NAMES } from '../events.js';
import { DAY, MINUTE, toMilliseconds } from '../expiry/duration.js';
import { namedZone, type Zone } from '../expiry/time-zone.js';
import { type Lifetime, parseUntil } from '../expiry/until.js';
import { type IdGenerator, ulids } from '../ids/generators.js';
import { Keys, partitionWithin, type Secret } from '../ids/keys.js';
import { ModelRegistry } from '../models.js';
import type { StandardSchema } from '../payload/standard-schema.js';
import { StoreRegistry } from '../store/store-registry.js';
import type { TokenEvents, TokenSettings } from '../token.js';
import type { PartitionOptions, PurposeOptions, SharedOptions, TokensOptions } from './options.js';

/** The checked options that one `Tokens` object works by. */
export interface Settings extends TokenSettings {
  readonly stores: StoreRegistry;
  readonly partition: string | null;
  readonly hash: boolean;
  readonly secret: Secret;
  readonly keys: Keys;
  readonly generator: IdGenerator;
  readonly lifetime: Lifetime | null;
  readonly tries: number;
  readonly schema: StandardSchema | null;
  readonly retention: number;
  readonly zone: Zone;
  readonly models: ModelRegistry;
  readonly maxPayloadBytes: number;
  /** By purpose, so that two objects for one purpose share their listeners. */
  readonly emitters: Map<string, Emitter<TokenEvents>>;
}

const SHARED = ['until', 'generator', 'hash', 'secret', 'retention'];
const ROOT = ['store', 'stores', 'prefix', 'timeout', 'timeZone', 'clock', 'models', 'maxPayloadBytes', ...SHARED];

export function expectTries(tries: unknown): number {
  return tries === Infinity ? tries : expectCount(tries, 'tries');
}

function readRetention(retention: string): number {
  const ms = toMilliseconds(retention, 'retention');
  if (ms >= MINUTE) return ms;
  throw new RangeError("retention must be '1 minute' at least, so that a failed action can still get its try back.");
}

function readTimeout(timeout: TokensOptions['timeout'] = '2s'): number {
  const ms = toMilliseconds(timeout, 'timeout');
  if (ms > 0 && ms <= 10 * MINUTE) return ms;
  throw new RangeError("timeout must be from '1ms' to '10 minutes': every store call has a deadline.");
}

function readPrefix(prefix: unknown): string {
  if (/^[\x21-\x7e]+$/.test(expectText(prefix, 'prefix', 80)) && !/#/.test(prefix as string)) return prefix as string;
  throw new RangeError("prefix takes ASCII letters, digits and punctuation other than #, such as 'myapp:tokens'.");
}

function readClock(clock: (() => number) | undefined): () => number {
  if (clock === undefined) return () => Date.now();
  expectFunction(clock, 'clock');
  const checked = (): number => {
    const now = clock();
    if (typeof now === 'number' && now >= 0 && now < 1e15) return Math.floor(now);
    const found = typeof now === 'number' ? now : kindOf(now);
    throw new TypeError(`clock must return milliseconds since 1970, as Date.now does, and returned ${found}.`);
  };
  checked();
  return checked;
}

function withShared(base: Omit<Settings, 'keys'>, options: SharedOptions): Settings {
  const { until, generator = base.generator, hash = base.hash, secret = base.secret, retention } = options;
  const settings = {
    ...base,
    lifetime: until === undefined ? base.lifetime : parseUntil(until),
    generator: expectFunction(generator, 'generator'),
    hash: expectBoolean(hash, 'hash'),
    secret: Array.isArray(secret) ? [...secret] : secret,
    retention: retention === undefined ? base.retention : readRetention(retention),
  };
  return { ...settings, keys: new Keys(settings) };
}

let warned = false;

function defaultStore(): string {
  if (process.env.NODE_ENV === 'production' && !warned) {
    warned = true;
    process.emitWarning(
      'No store was chosen, so tokens live in this process alone and end with it. ' +
        "Set TOKEN_ACTION_STORE or the store option, to 'memory' if this is what you want.",
      'TokenActionWarning',
    );
  }
  return 'memory';
}

export function rootSettings(options: TokensOptions): Settings {
  expectOptions(options, ROOT, 'createTokens()');
  const { TOKEN_ACTION_STORE, TOKEN_ACTION_PREFIX, TOKEN_ACTION_SECRET } = process.env;
  const { store = TOKEN_ACTION_STORE || defaultStore(), timeZone = 'UTC', maxPayloadBytes = 256 * 1024 } = options;
  const stores = new StoreRegistry(options.stores);
  const base = {
    store: stores.resolve(store, options.store === undefined ? 'TOKEN_ACTION_STORE' : 'store'),
    stores,
    prefix: readPrefix(options.prefix ?? (TOKEN_ACTION_PREFIX || 'token-action')),
    partition: null,
    purpose: null,
    hash: false,
    secret: TOKEN_ACTION_SECRET || null,
    generator: ulids,
    lifetime: null,
    tries: 1,
    schema: null,
    retention: DAY,
    timeout: readTimeout(options.timeout),
    zone: namedZone(expectText(timeZone, 'timeZone')),
    clock: readClock(options.clock),
    models: new ModelRegistry(options.models),
    maxPayloadBytes: expectCount(maxPayloadBytes, 'maxPayloadBytes'),
    events: new Emitter<TokenEvents>(EVENT_NAMES),
    emitters: new Map(),
  };
  return withShared(base, options);
}

export function purposeSettings(
  root: Settings,
  name: string,
  options: PurposeOptions & { schema?: StandardSchema | undefined },
): Settings {
  if (root.purpose !== null) {
    throw new TypeError('A purpose cannot hold another. Start from what createTokens() or partition() returns.');
  }
  const purpose = expectText(name, "A purpose's name", 64);
  expectOptions(options, [...SHARED, 'tries', 'schema', 'ephemeral'], 'purpose()');
  const { tries = 1, schema = null, ephemeral = false } = options;
  if (schema !== null && typeof schema['~standard']?.validate !== 'function') {
    throw new TypeError(`schema must be a Standard Schema, such as one of Zod or Valibot, and is ${kindOf(schema)}.`);
  }
  const events = root.emitters.get(purpose) ?? new Emitter<TokenEvents>(EVENT_NAMES, root.events);
  root.emitters.set(purpose, events);

  const settings = withShared({ ...root, purpose, tries: expectTries(tries), schema, events }, options);
  return expectBoolean(ephemeral, 'ephemeral') ? { ...settings, retention: 0 } : settings;
}

export function partitionSettings(outer: Settings, root: Settings, name: string, options: PartitionOptions): Settings {
  if (typeof name !== 'string' || !/^[\w.-]{1,32}$/.test(name)) {
    throw new TypeError("A partition's name is up to 32 letters, digits and the marks _ . -, such as 'sessions'.");
  }
  expectOptions(options, [...SHARED, 'models'], 'partition()');
  const models = options.models ? new ModelRegistry(options.models) : root.models;
  const events = new Emitter<TokenEvents>(EVENT_NAMES);
  const partition = partitionWithin(outer, name);
  return withShared({ ...root, partition, lifetime: null, models, events, emitters: new Map() }, options);
}
