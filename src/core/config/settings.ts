import { isDefaultRetention } from '../../../stores/contract/retention.js';
import type { Store, TokenRecord } from '../../../stores/contract/store.js';
import { withFormerPartition } from '../../../stores/earlier-releases/former-partition.js';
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
import { Keys, type Secret } from '../ids/keys.js';
import { InFlight } from '../in-flight.js';
import { ModelRegistry } from '../models.js';
import { type LayerName, type Place, placeOfLayer, placeOfTenant, pointerTo } from '../partitions.js';
import { type Encoded, encodePayload } from '../payload/encode.js';
import { applySchema, type StandardSchema } from '../payload/standard-schema.js';
import { StoreRegistry } from '../store/store-registry.js';
import type { TokenEvents, TokenSettings } from '../token.js';
import type { PartitionOptions, PurposeOptions, SharedOptions, TokensOptions } from './options.js';

/** The validated options of one `Tokens` object. */
export interface Settings extends TokenSettings, Place {
  readonly stores: StoreRegistry;
  /** Wraps a store for use by this partition. */
  readonly prepare: (store: Store) => Store;
  /** The records that point from the enclosing partitions to this partition. */
  readonly pointers: readonly TokenRecord[];
  readonly hash: boolean;
  readonly secret: Secret;
  readonly keys: Keys;
  readonly generator: IdGenerator;
  readonly lifetime: Lifetime | null;
  readonly tries: number;
  readonly perActor: number | null;
  readonly schema: StandardSchema | null;
  /** `null` for the default. */
  readonly retention: number | null;
  readonly zone: Zone;
  readonly models: ModelRegistry;
  readonly maxPayloadBytes: number;
}

const SHARED = ['until', 'generator', 'hash', 'secret', 'retention'];
const ROOT = ['store', 'stores', 'prefix', 'timeout', 'timeZone', 'clock', 'models', 'maxPayloadBytes', ...SHARED];

export function expectTries(tries: unknown, what = 'tries'): number {
  return tries === Infinity ? tries : expectCount(tries, what);
}

export async function checkPayload({ schema, models, maxPayloadBytes }: Settings, payload: unknown): Promise<Encoded> {
  return encodePayload(schema ? await applySchema(schema, payload) : payload, models, maxPayloadBytes);
}

/** The event emitter of a purpose. Its events also reach the listeners of the root. */
export const eventsOf = ({ events, partition }: Settings, purpose: string | null): Emitter<TokenEvents> =>
  events.within(JSON.stringify([partition, purpose]));

function readRetention(retention: string): number {
  const ms = toMilliseconds(retention, 'retention');
  // Three values just above a day mean the default retention, so the app's value must not be one of them.
  if (ms >= MINUTE) return isDefaultRetention(ms) ? DAY : ms;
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
    prepare: (given: Store) => given,
    partition: null,
    lineage: null,
    layer: null,
    pointers: [],
    purpose: null,
    hash: false,
    secret: TOKEN_ACTION_SECRET || null,
    generator: ulids,
    lifetime: null,
    tries: 1,
    perActor: null,
    schema: null,
    retention: null,
    timeout: readTimeout(options.timeout),
    zone: namedZone(expectText(timeZone, 'timeZone')),
    clock: readClock(options.clock),
    models: new ModelRegistry(options.models),
    maxPayloadBytes: expectCount(maxPayloadBytes, 'maxPayloadBytes'),
    events: new Emitter<TokenEvents>(EVENT_NAMES),
    inFlight: new InFlight(),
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
  expectOptions(options, [...SHARED, 'tries', 'perActor', 'schema', 'ephemeral'], 'purpose()');
  const { tries = 1, schema = null, ephemeral = false } = options;
  if (schema !== null && typeof schema['~standard']?.validate !== 'function') {
    throw new TypeError(`schema must be a Standard Schema, such as one of Zod or Valibot, and is ${kindOf(schema)}.`);
  }
  const perActor = options.perActor === undefined ? null : expectTries(options.perActor, 'perActor');
  const events = eventsOf(root, purpose);
  const settings = withShared({ ...root, purpose, tries: expectTries(tries), perActor, schema, events }, options);
  return expectBoolean(ephemeral, 'ephemeral') ? { ...settings, retention: 0 } : settings;
}

/** The settings of a partition inside `outer`. Options that the partition does not set come from `root`. */
function settingsAt(
  place: Place,
  outer: Settings,
  root: Settings,
  options: PartitionOptions,
  needsPointer: boolean,
): Settings {
  expectOptions(options, [...SHARED, 'models'], 'partition()');
  const models = options.models ? new ModelRegistry(options.models) : root.models;
  const own = needsPointer && outer.partition !== null ? [pointerTo(root.prefix, outer, place)] : [];
  return withShared({ ...root, ...place, pointers: [...outer.pointers, ...own], lifetime: null, models }, options);
}

export function partitionSettings(outer: Settings, root: Settings, name: string, options: PartitionOptions): Settings {
  const place = placeOfTenant(outer, expectText(name, "A partition's name"));
  const [scope, formerScope] = [`${root.prefix}:${place.partition}`, `${root.prefix}:${place.lineage}`];
  const prepare = (store: Store): Store =>
    scope === formerScope ? store : withFormerPartition(store, scope, formerScope, name);
  const events = root.events.beside(JSON.stringify([place.partition]));
  return { ...settingsAt(place, outer, root, options, true), prepare, store: prepare(root.store), events };
}

/** By default, a layer's records are remembered for a day after they die, rather than until their expiry. */
export function layerSettings(outer: Settings, root: Settings, layer: LayerName, options: PartitionOptions): Settings {
  const settings = settingsAt(placeOfLayer(outer, layer), outer, root, options, outer.purpose !== null);
  return { ...settings, layer, retention: settings.retention ?? DAY, events: new Emitter<TokenEvents>(EVENT_NAMES) };
}
