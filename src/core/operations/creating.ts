// Making tokens: one or many, under generated or chosen ids, and in the place of earlier ones.

import { NO_LIMIT } from '../../../stores/accounts/account.js';
import { PAST_EXPIRY, PAST_EXPIRY_OR_FOR_GOOD } from '../../../stores/contract/lifecycle.js';
import type { Binding, Terms, TokenRecord } from '../../../stores/contract/store.js';
import { expectCount, expectText, kindOf } from '../../checks/arguments.js';
import { partlyApplied, TokenExistsError } from '../../checks/errors.js';
import { checkPayload, type Settings } from '../config/settings.js';
import { expectStartBeforeEnd, type Lifetime, type Moment } from '../expiry/until.js';
import { newHandle, spellingsOf } from '../ids/generators.js';
import { idIn } from '../ids/keys.js';
import { perform } from '../in-flight.js';
import { decodePayload } from '../payload/decode.js';
import type { Encoded } from '../payload/encode.js';
import { callStore, storeWith } from '../store/call-store.js';
import { ANY_SPEND, readRecord } from '../store/record-calls.js';
import { Token } from '../token.js';
import { scopeOf } from './locating.js';
import { revokeTargets } from './managing.js';
import { byHandle, inSteps, pages } from './querying.js';

/** With half of all ids taken, one creation in 65,000 fails. */
const DRAWS = 16;

/** What a builder has been told so far. */
export interface Draft {
  readonly lifetime: Lifetime | null;
  readonly start: Moment | null;
  readonly tries: number;
  readonly perActor: number | null;
  /** Encoded at once, as a snapshot, unless a schema has yet to see it. */
  readonly payload: Encoded | { readonly unchecked: unknown };
  readonly id: (() => string) | null;
  readonly subject: string | null;
  readonly resource: string | null;
  readonly replacing: boolean;
}

/** All that the tokens of one creation have in common. */
interface Template extends Pick<TokenRecord, 'createdAt' | 'expiresAt' | 'tries' | 'binding' | 'terms'> {
  readonly payload: Encoded;
}

/** An id, the key that its token goes under, and any others that an earlier token of this id may be under. */
interface Name {
  readonly id: string;
  readonly isChosen: boolean;
  readonly keys: readonly string[];
}

function nameOf({ generator, keys }: Settings, given: unknown, isChosen: boolean): Name {
  const id = expectText(given, "A token's id");
  const all = keys.of(spellingsOf(id, generator));
  // Only the long built-in formats are sure to be new. Any other id may still be stored under an earlier secret.
  const isNew = !isChosen && generator.normalize && !generator.isTyped;
  return { id, isChosen, keys: isNew && all.length > 1 ? all.slice(0, 1) : all };
}

const drawName = (settings: Settings): Name => nameOf(settings, settings.generator(), false);

function termsOf(settings: Settings, { start, perActor }: Draft, now: number): Terms | undefined {
  if (start === null && perActor === null) return undefined;
  storeWith(settings, 'change', start ? 'from()' : 'perActor()');
  return {
    startsAt: start?.(now, settings.zone),
    perActor: perActor === null ? undefined : Math.min(perActor, NO_LIMIT),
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
  const binding = bindingOf(settings, draft);
  const now = settings.clock();
  const expiresAt = draft.lifetime(now, settings.zone);
  const terms = termsOf(settings, draft, now);
  expectStartBeforeEnd(terms?.startsAt, expiresAt);
  return { createdAt: now, expiresAt, tries: draft.tries, binding, terms, payload };
}

/** With the steps that have to be awaited, which most tokens do without. */
async function templateOf(settings: Settings, draft: Draft): Promise<Template> {
  const payload = 'unchecked' in draft.payload ? await checkPayload(settings, draft.payload.unchecked) : draft.payload;
  const template = templateWith(settings, draft, payload);
  const { binding, createdAt } = template;
  for (const post of settings.store.scan ? settings.signposts : []) {
    await callStore(settings, createdAt, [], (call) => settings.store.create(post, call));
  }
  if (!binding || !draft.replacing) return template;
  return { ...template, binding: { ...binding, rank: await nextRank(settings, binding) } };
}

function recordOf(settings: Settings, template: Template, { id, isChosen, keys }: Name): TokenRecord {
  const { createdAt, expiresAt, tries, binding, terms, payload } = template;
  const record: TokenRecord = {
    key: keys[0] as string,
    handle: newHandle(),
    createdAt,
    expiresAt,
    retention: settings.retention ?? (isChosen ? PAST_EXPIRY_OR_FOR_GOOD : PAST_EXPIRY),
    tries,
    consumedAt: null,
    revokedAt: null,
    binding,
    payload: payload.text,
  };
  const mayBeListedWithId = binding && settings.keys.hashing === 'none' && settings.layer === null;
  const whole = mayBeListedWithId && idIn(record) !== id ? { ...record, binding: { ...binding, id } } : record;
  return terms ? { ...whole, terms } : whole;
}

/** `null` if the id was chosen, and is taken. A generated one that is taken is drawn again. */
async function store(settings: Settings, template: Template, first: Name): Promise<Token | null> {
  const { text, given, snapshot } = template.payload;
  const now = template.createdAt;
  for (let name = first, draws = 1; draws <= DRAWS; name = drawName(settings), draws++) {
    const { id, keys } = name;
    const record = recordOf(settings, template, name);
    let isFree = true;
    for (let former = 1; former < keys.length && isFree; former++) {
      isFree = !(await readRecord(settings, id, keys[former] as string, ANY_SPEND));
    }
    if (isFree && (await callStore(settings, now, [id, text], (call) => settings.store.create(record, call)))) {
      if (record.binding?.rank)
        await revokeOutranked(settings, record).catch((error) => Promise.reject(partlyApplied(error)));
      const payload = snapshot ?? decodePayload(text, given ? (target) => given.get(String(target)) : undefined);
      const token = new Token(settings, id, record, now, payload);
      settings.events.emit('created', { token }, id);
      return token;
    }
    if (name.isChosen) return null;
  }
  throw new TokenExistsError(`The generator gave ${DRAWS} ids in a row that are taken. Make its ids longer.`);
}

export function createToken(settings: Settings, draft: Draft): Promise<Token> {
  let name: Name;
  try {
    name = draft.id ? nameOf(settings, draft.id(), true) : drawName(settings);
  } catch (error) {
    return Promise.reject(error);
  }
  const { payload } = draft;
  const work = (): Promise<Token | null> =>
    'unchecked' in payload || draft.replacing || settings.signposts.length > 0
      ? templateOf(settings, draft).then((template) => store(settings, template, name))
      : store(settings, templateWith(settings, draft, payload), name);
  const made = perform(settings, 'create', draft.replacing ? null : (name.keys[0] as string), work);
  // Only a chosen id can be taken, so the others are spared a promise.
  return name.isChosen
    ? made.then((token) => token ?? Promise.reject(new TokenExistsError()))
    : (made as Promise<Token>);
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
  // Every id is checked before any is stored.
  const chosen: (Name | null)[] =
    typeof wanted === 'number'
      ? new Array(wanted === 0 ? 0 : expectCount(wanted, 'The count')).fill(null)
      : Array.from(wanted, (id) => nameOf(settings, id, true));

  return perform(settings, 'createMany', null, async () => {
    const template = await templateOf(settings, draft);
    const made = await inSteps(chosen, (name) => store(settings, template, name ?? drawName(settings))).catch((error) =>
      Promise.reject(chosen.length > 1 ? partlyApplied(error) : error),
    );
    return made.filter((token) => token !== null);
  });
}

// replacing() needs no lock. A new token takes a rank above its rivals', is stored, and then revokes all that it outranks.

const rankOf = (record: TokenRecord): number => record.binding?.rank ?? 0;

async function rivalsOf(settings: Settings, { purpose, subject, resource, scope }: Binding): Promise<TokenRecord[]> {
  const rivals = new Map<string, TokenRecord>();
  for await (const page of pages(settings, { scope, subject, resource, rivalsUnder: settings.keys.stem })) {
    for (const record of page) {
      const { binding } = record;
      if (binding?.purpose === purpose && binding.subject === subject && binding.resource === resource)
        rivals.set(record.key, record);
    }
  }
  return [...rivals.values()];
}

/** Unlike a time, a rank does not depend on clocks agreeing. */
async function nextRank(settings: Settings, binding: Binding): Promise<number> {
  return (await rivalsOf(settings, binding)).reduce((highest, rival) => Math.max(highest, rankOf(rival)), 0) + 1;
}

/**
 * Run once the record is stored. Of two racers, at least one then sees the other, and both agree on which is
 * outranked. So every racer but the highest is revoked, by another or by itself, and the highest by nobody.
 */
async function revokeOutranked(settings: Settings, record: TokenRecord): Promise<void> {
  const rivals = await rivalsOf(settings, record.binding as Binding);
  const order = (rival: TokenRecord): number => rankOf(rival) - rankOf(record) || byHandle(rival, record);
  const outranked = rivals.filter((rival) => order(rival) < 0);
  await revokeTargets(settings, rivals.some((rival) => order(rival) > 0) ? [...outranked, record] : outranked);
}
