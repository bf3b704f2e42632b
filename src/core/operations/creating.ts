// Creating tokens: one or many, with generated or chosen ids.

import { CountOverflow, MAX_COUNT } from '../../../stores/contract/counts.js';
import { PAST_EXPIRY, PAST_EXPIRY_OR_FOR_GOOD, retentionWith } from '../../../stores/contract/retention.js';
import type { Binding, SharedLimit, Terms, TokenRecord } from '../../../stores/contract/store.js';
import { isDefinedStore } from '../../../stores/engine/define-store.js';
import { nameOf as storeNameOf } from '../../../stores/wrapping/intercept.js';
import { expectCount, expectText, kindOf } from '../../checks/arguments.js';
import { partlyApplied, TokenExistsError } from '../../checks/errors.js';
import { checkPayload, type Settings } from '../config/settings.js';
import { expectStartBeforeEnd, type Lifetime, type Moment } from '../expiry/until.js';
import { newHandle, spellingsOf } from '../ids/generators.js';
import { idIn } from '../ids/keys.js';
import { perform } from '../in-flight.js';
import { decodePayload } from '../payload/decode.js';
import type { Encoded } from '../payload/encode.js';
import { callStore, expectDefinedStore, storeWith } from '../store/call-store.js';
import { readRecord } from '../store/record-calls.js';
import { ANY_SPEND } from '../store/sighting.js';
import { Token } from '../token.js';
import { scopeOf } from './locating.js';
import { inSteps } from './querying.js';
import { nextRank, revokeOutranked } from './replacing.js';
import { createExclusively } from './reserving.js';

/** How many generated ids are tried. Even if half of all ids are taken, only one creation in 65,000 fails. */
const DRAWS = 16;
/** `createMany()` returns every token, and more than this would not fit in memory. */
const MAX_AT_ONCE = 30_000_000;
/** D1 allows as few as 50 queries in a request, and stores each step of `createMany()` with one query. */
const STEP_ON_D1 = 2000;

/** The state of a token that is imported. */
export interface ImportedState {
  readonly paused?: boolean | undefined;
  /** The tries already used, or `null` if unknown. Default 0. */
  readonly used?: number | null | undefined;
  /** Only needed if the total is lower than `used`, or if no try is left. It overrides `tries()`. */
  readonly total?: number | undefined;
  readonly ephemeral?: boolean | undefined;
}

/** What a builder has been told so far. */
export interface Draft {
  readonly lifetime: Lifetime | null;
  readonly start: Moment | null;
  readonly tries: number;
  readonly perActor: number | null;
  /** Encoded at once, so later changes to the object have no effect. With a schema, encoding waits for validation. */
  readonly payload: Encoded | { readonly unchecked: unknown };
  readonly id: (() => string) | null;
  readonly subject: string | null;
  readonly resource: string | null;
  readonly replacing: boolean;
  readonly limit: SharedLimit | null;
  readonly imported: ImportedState | null;
}

/** Everything that the tokens of one creation have in common. */
interface Template extends Pick<TokenRecord, 'createdAt' | 'expiresAt' | 'tries' | 'tally' | 'binding' | 'terms'> {
  readonly payload: Encoded;
  /** `null` for the default. */
  readonly retention: number | null;
}

interface Name {
  readonly id: string;
  readonly isChosen: boolean;
  /** The key that the new token is stored under. */
  readonly key: string;
  /** The keys that a process with another secret would store this id under. */
  readonly underOtherSecrets: readonly string[];
  /** Keys that no process creates today, but that an earlier token with this id may have. */
  readonly underOtherSpellings: readonly string[];
}

const NO_KEYS: readonly string[] = [];

function nameOf({ generator, keys }: Settings, given: unknown, isChosen: boolean): Name {
  const id = expectText(given, "A token's id");
  const spellings = spellingsOf(id, generator);
  const all = keys.of(spellings);
  // Only the long built-in formats are certain to be new.
  const isNew = all.length === 1 || (!isChosen && generator.normalize && !generator.isTyped);
  const others = (isFirstSpelling: boolean) =>
    isNew ? NO_KEYS : all.filter((_, at) => at > 0 && (at % spellings.length === 0) === isFirstSpelling);
  return { id, isChosen, key: all[0] as string, underOtherSecrets: others(true), underOtherSpellings: others(false) };
}

const drawName = (settings: Settings): Name => nameOf(settings, settings.generator(), false);

function termsOf(
  settings: Settings,
  { start, perActor, limit, imported }: Draft,
  debt: number,
  now: number,
): Terms | undefined {
  if (start === null && perActor === null && limit === null && !imported?.paused && debt === 0) return undefined;
  if (limit) expectDefinedStore(settings, 'within()');
  storeWith(settings, 'change', start ? 'from()' : 'perActor()');
  return {
    startsAt: start?.(now, settings.zone),
    perActor: perActor === null ? undefined : Math.min(perActor, MAX_COUNT),
    paused: imported?.paused || undefined,
    limit: limit ?? undefined,
    debt: debt || undefined,
  };
}

function bindingOf(settings: Settings, { subject, resource, replacing }: Draft): Binding | null {
  if (subject !== null || resource !== null) {
    return { scope: scopeOf(settings), purpose: settings.purpose, subject, resource, rank: 0 };
  }
  if (replacing) throw new TypeError('replacing() needs to know whose tokens to revoke. Add for() or about().');
  return null;
}

function templateWith(settings: Settings, draft: Draft, payload: Encoded): Template {
  if (!draft.lifetime) {
    throw new TypeError("A token needs an expiry. Call until('1h') or forever(), or set the until option.");
  }
  const { used = 0, total, ephemeral } = draft.imported ?? {};
  const retention = ephemeral ? 0 : settings.retention;
  if (draft.limit && retention === 0) {
    throw new TypeError('An ephemeral token cannot be within() a limit, because its last try could not be undone.');
  }
  const binding = bindingOf(settings, draft);
  const now = settings.clock();
  const expiresAt = draft.lifetime(now, settings.zone);
  const balance = total === undefined ? draft.tries : total - (used ?? 0);
  const terms = termsOf(settings, draft, Math.max(-balance, 0), now);
  expectStartBeforeEnd(terms?.startsAt, expiresAt);

  // The layers' own records show no totals, so they store no tally.
  const isCounted = used !== null && settings.layer === null && isDefinedStore(settings.store);
  const tally = isCounted ? used + (balance === Infinity ? 0 : balance) : undefined;
  if ((tally ?? 0) > MAX_COUNT) throw new CountOverflow();
  return { createdAt: now, expiresAt, tries: Math.max(balance, 0), tally, binding, terms, payload, retention };
}

async function expectUsableLimit(settings: Settings, { key, handle }: SharedLimit): Promise<void> {
  const record = (await readRecord(settings, '', key, { ...ANY_SPEND, handle }))?.reading.record;
  if (!record) throw new RangeError('The limit given to within() is not in this store, or no longer exists.');
  if (record.terms?.limit)
    throw new RangeError('The limit given to within() is itself within a limit. Limits do not nest.');
  if (record.retention === 0) throw new RangeError('An ephemeral token cannot be a limit, because it takes no refund.');
}

/** Like `templateWith`, including the asynchronous steps, which most tokens do not need. */
async function templateOf(settings: Settings, draft: Draft): Promise<Template> {
  const payload = 'unchecked' in draft.payload ? await checkPayload(settings, draft.payload.unchecked) : draft.payload;
  const template = templateWith(settings, draft, payload);
  const { binding, createdAt } = template;
  if (draft.limit) await expectUsableLimit(settings, draft.limit);
  for (const pointer of settings.store.scan ? settings.pointers : []) {
    await callStore(settings, createdAt, [], (call) => settings.store.create(pointer, call));
  }
  if (!binding || !draft.replacing) return template;
  return { ...template, binding: { ...binding, rank: await nextRank(settings, binding) } };
}

function recordOf(settings: Settings, template: Template, { id, isChosen, key }: Name): TokenRecord {
  const { createdAt, expiresAt, tries, tally, binding, terms, payload } = template;
  const retention = template.retention ?? (isChosen ? PAST_EXPIRY_OR_FOR_GOOD : PAST_EXPIRY);
  const record: { -readonly [Field in keyof TokenRecord]: TokenRecord[Field] } = {
    key,
    handle: newHandle(),
    createdAt,
    expiresAt,
    retention: retentionWith({ retention, expiresAt }, Math.max(tries, tally ?? 0)),
    tries,
    consumedAt: tries === 0 ? createdAt : null,
    revokedAt: null,
    binding,
    payload: payload.text,
  };
  if (tally !== undefined) record.tally = tally;
  if (terms) record.terms = terms;
  const mayBeListedWithId = binding && settings.keys.hashing === 'none' && settings.layer === null;
  if (mayBeListedWithId && idIn(record) !== id) record.binding = { ...binding, id };
  return record;
}

async function createIfFree(settings: Settings, record: TokenRecord, name: Name): Promise<boolean> {
  for (const key of name.underOtherSpellings) if (await readRecord(settings, name.id, key, ANY_SPEND)) return false;
  if (name.underOtherSecrets.length > 0) return createExclusively(settings, name.id, record, name.underOtherSecrets);
  return callStore(settings, record.createdAt, [name.id, record.payload], (call) =>
    settings.store.create(record, call),
  );
}

/** Returns `null` if a chosen id is taken. If a generated id is taken, another is generated. */
async function store(settings: Settings, template: Template, first: Name): Promise<Token | null> {
  const { text, given, snapshot } = template.payload;
  for (let name = first, draws = 1; draws <= DRAWS; name = drawName(settings), draws++) {
    const record = recordOf(settings, template, name);
    if (await createIfFree(settings, record, name)) {
      if (record.binding?.rank)
        await revokeOutranked(settings, record).catch((error) => Promise.reject(partlyApplied(error)));
      const payload = snapshot ?? decodePayload(text, given ? (target) => given.get(String(target)) : undefined);
      const token = new Token(settings, name.id, record, template.createdAt, payload);
      settings.events.emit('created', { token }, name.id);
      return token;
    }
    if (name.isChosen) return null;
  }
  throw new TokenExistsError(`The generator returned ${DRAWS} ids in a row that are taken. Make its ids longer.`);
}

export async function createToken(settings: Settings, draft: Draft): Promise<Token> {
  const name = draft.id ? nameOf(settings, draft.id(), true) : drawName(settings);
  const { payload } = draft;
  return perform(settings, 'create', draft.replacing ? null : name.key, async () => {
    const isAsync = 'unchecked' in payload || draft.replacing || draft.limit || settings.pointers.length > 0;
    const template = isAsync ? await templateOf(settings, draft) : templateWith(settings, draft, payload);
    return (await store(settings, template, name)) ?? Promise.reject(new TokenExistsError());
  });
}

export async function createManyTokens(
  settings: Settings,
  draft: Draft,
  wanted: number | Iterable<string>,
): Promise<Token[]> {
  if (draft.id || draft.replacing) throw new TypeError('createMany() does not go with as() or replacing().');
  if (typeof wanted !== 'number' && !(typeof wanted === 'object' && Symbol.iterator in Object(wanted))) {
    throw new TypeError(`createMany() takes a count or a list of ids, and was given ${kindOf(wanted)}.`);
  }
  if (typeof wanted === 'number' && wanted !== 0 && expectCount(wanted, 'The count') > MAX_AT_ONCE) {
    throw new RangeError(`createMany() makes at most ${MAX_AT_ONCE} tokens at once. Call it several times.`);
  }
  // Every id is checked before any token is stored.
  const chosen: (Name | null)[] =
    typeof wanted === 'number' ? new Array(wanted).fill(null) : Array.from(wanted, (id) => nameOf(settings, id, true));

  return perform(settings, 'createMany', null, async () => {
    const template = await templateOf(settings, draft);
    const created: Token[] = [];
    async function createOne(name: Name | null): Promise<Token | null> {
      const token = await store(settings, template, name ?? drawName(settings));
      if (token) created.push(token);
      return token;
    }
    try {
      const made = await inSteps(chosen, createOne, storeNameOf(settings.store) === 'd1' ? STEP_ON_D1 : undefined);
      return made.filter((token) => token !== null);
    } catch (error) {
      if (chosen.length === 1 || !(error instanceof Error)) throw error;
      // Without this list, the app would never learn the ids of the tokens that were stored before the failure.
      throw Object.defineProperty(partlyApplied(error), 'created', { value: created, configurable: true });
    }
  });
}
