// A token's account: its record and its entries, as one step reads and changes them.
//
//   @<actor>     their receipt, or their Share as JSON once there is more to say
//   #<spendKey>  a NamedSpend as JSON
//   ~<page>      a page of holds
//   !<receipt>   a further spend of an actor who may spend several times. It holds the receipt of their Share.
//
// A spend with no actor that could be rolled back leaves its receipt in an actor's place: @<receipt> holds <receipt>.

import { randomBytes } from 'node:crypto';
import { parseStored } from '../contract/format.js';
import { consumedAtWith, ending, FRESH } from '../contract/lifecycle.js';
import type { Decision, Entry, Lapse, NamedSpend, Reading, Spend, Terms, TokenRecord } from '../contract/store.js';
import { type HoldPages, hasBegun, sumOf, withHeld, withoutLapsed } from './holds.js';

/** What `perActor(Infinity)` is stored as. */
export const NO_LIMIT = Number.MAX_SAFE_INTEGER;

let [pool, drawn] = ['', 0];

/** A random name for one spend. It ends with the amount, so whoever keeps a receipt knows what was taken. */
export function newReceipt(amount: number): string {
  if (drawn === pool.length) [pool, drawn] = [randomBytes(3072).toString('base64url'), 0];
  drawn += 8;
  return `${pool.slice(drawn - 8, drawn)}:${amount}`;
}

/** `undefined` for the receipt of an earlier release, which does not say. */
export function amountOn(receipt: string): number | undefined {
  const amount = Number(receipt.slice(receipt.indexOf(':') + 1));
  return receipt.includes(':') && Number.isSafeInteger(amount) ? amount : undefined;
}

/** Stands in for the receipt of one try, where a store has kept none. */
export const ONE_TRY = ':1';

/** What one actor has taken and not been refunded. */
export interface Share {
  /** Of their first spend with no key. */
  readonly receipt: string;
  /** By spends with no key. */
  readonly spent: number;
  /** By named spends. */
  readonly named: number;
  readonly holds: readonly Lapse[];
}

const NO_SHARE: Share = { receipt: '', spent: 0, named: 0, holds: [] };

function readShare(text: string): Share {
  return text[0] === '{' ? parseStored(text) : { ...NO_SHARE, receipt: text, spent: amountOn(text) ?? 1 };
}

export function actorIn([name, value]: Entry): [actor: string, share: Share] | null {
  return name[0] === '@' && name.slice(1) !== value ? [name.slice(1), readShare(value)] : null;
}

export function namedIn([name, value]: Entry): [spendKey: string, spend: NamedSpend] | null {
  return name[0] === '#' ? [name.slice(1), parseStored(value)] : null;
}

/** What `JSON.stringify()` gives, in a seventh of the time. A receipt has nothing to escape. */
function writeNamed({ actor, amount, refunded, at, note, receipt, heldUntil }: NamedSpend): string {
  const [by, noted] = [actor === null ? 'null' : JSON.stringify(actor), note === '' ? '""' : JSON.stringify(note)];
  const held = heldUntil === undefined ? '' : `,"heldUntil":${heldUntil}`;
  return `{"actor":${by},"amount":${amount},"refunded":${refunded},"at":${at},"note":${noted},"receipt":"${receipt}"${held}}`;
}

/** A hold that has lapsed counts as if it had never been made. */
export function hasLapsed({ heldUntil }: NamedSpend, record: TokenRecord, now: number): boolean {
  if (heldUntil === undefined) return false;
  return heldUntil <= Math.max(now, record.terms?.lapsedAt ?? 0) || ending(record, now) !== null;
}

/** How a plain token reads to an actor, given the receipt that is kept with them. */
export function plainReading(record: TokenRecord, noted: string | undefined): Reading {
  return noted === undefined ? { record, used: false } : { record, used: true, taken: amountOn(noted), noted };
}

/** Every spend makes one, and a spread takes ten times as long. */
export function copyOf(record: TokenRecord, tries: number, consumedAt: number | null, terms?: Terms): TokenRecord {
  const { key, handle, createdAt, expiresAt, retention, revokedAt, binding, payload } = record;
  return terms
    ? { key, handle, createdAt, expiresAt, retention, tries, consumedAt, revokedAt, binding, payload, terms }
    : { key, handle, createdAt, expiresAt, retention, tries, consumedAt, revokedAt, binding, payload };
}

/** Changes are a draft until `save()`, and are dropped by `answer()`. */
export class Account {
  record: TokenRecord;
  readonly now: number;
  readonly #stored: (name: string) => string | undefined;
  #changes: Map<string, string | null> | undefined;
  /** A step asks for its named spend more than once. */
  #parsed: [text: string, spend: NamedSpend] | undefined;

  constructor(record: TokenRecord, stored: (name: string) => string | undefined, now: number) {
    this.record = record;
    this.now = now;
    this.#stored = stored;
    const { terms } = record;
    if (!terms?.holds || !hasBegun(terms.holds, now)) return;
    const [holds, lapsedAt] = withoutLapsed(terms.holds, now, this.#pages);
    this.#setHolds(holds, Math.max(lapsedAt, terms.lapsedAt ?? 0));
  }

  answer<Result>(result: Result): Decision<Result> {
    return { result };
  }

  save<Result>(result: Result): Decision<Result> {
    return { result, record: this.record, entries: this.#changes };
  }

  get(name: string): string | undefined {
    return this.#changes?.has(name) ? (this.#changes.get(name) ?? undefined) : this.#stored(name);
  }

  set(name: string, value: string | null): void {
    this.#changes = (this.#changes ?? new Map()).set(name, value);
  }

  shareOf(actor: string): Share {
    const text = this.get(`@${actor}`);
    if (text === undefined) return NO_SHARE;
    const share = readShare(text);
    const lapsedAt = Math.max(this.now, this.record.terms?.lapsedAt ?? 0);
    return { ...share, holds: share.holds.filter(([time]) => time > lapsedAt) };
  }

  setShare(actor: string, share: Share): void {
    const isPlain = share.named === 0 && share.holds.length === 0;
    if (isPlain && share.spent === 0) this.set(`@${actor}`, null);
    else
      this.set(`@${actor}`, isPlain && share.spent === amountOn(share.receipt) ? share.receipt : JSON.stringify(share));
  }

  named(spendKey: string): NamedSpend | undefined {
    const text = this.get(`#${spendKey}`);
    if (text === undefined) return undefined;
    if (this.#parsed?.[0] !== text) this.#parsed = [text, parseStored<NamedSpend>(text)];
    const named = this.#parsed[1];
    return hasLapsed(named, this.record, this.now) ? undefined : named;
  }

  /** Puts one spend or hold in another's place. The tries, the holds and the actor's share all follow from that. */
  setNamed(spendKey: string, next: NamedSpend | null): void {
    const earlier = this.named(spendKey);
    if (earlier) this.#count(earlier, -1);
    if (next) this.#count(next, 1);
    this.set(`#${spendKey}`, next && writeNamed(next));
  }

  /** Takes tries, or gives them back if the amount is below 0. */
  take(amount: number): void {
    const tries = this.record.tries - amount;
    this.record = copyOf(this.record, tries, consumedAtWith(tries, this.now), this.record.terms);
  }

  reading({ actor, spendKey }: Pick<Spend, 'actor' | 'spendKey'>): Reading {
    const { record } = this;
    const named = spendKey === undefined ? undefined : this.named(spendKey);
    if (actor === null) return { record, used: false, named };
    if (!record.terms) return plainReading(record, this.get(`@${actor}`));
    const share = this.shareOf(actor);
    const taken = share.spent + share.named + sumOf(share.holds);
    return { record, used: taken > 0, taken, named };
  }

  #count({ actor, amount, refunded, heldUntil }: NamedSpend, sign: 1 | -1): void {
    const tries = sign * (amount - refunded);
    const terms = this.record.terms ?? {};
    if (!this.record.terms) this.#setTerms(terms);
    if (heldUntil !== undefined) this.#setHolds(withHeld(terms.holds ?? [], heldUntil, tries, this.#pages));
    else if (tries !== 0) this.take(tries);
    if (actor === null) return;

    const share = this.shareOf(actor);
    if (heldUntil === undefined) this.setShare(actor, { ...share, named: share.named + tries });
    // With no limit to count towards, one actor's holds could grow without bound.
    else if (terms.perActor !== NO_LIMIT)
      this.setShare(actor, { ...share, holds: withHeld(share.holds, heldUntil, tries) });
  }

  #setHolds(holds: readonly Lapse[], lapsedAt = this.record.terms?.lapsedAt): void {
    this.#setTerms({ ...FRESH, ...this.record.terms, holds: holds.length > 0 ? holds : undefined, lapsedAt });
  }

  #setTerms(terms: Terms): void {
    this.record = copyOf(this.record, this.record.tries, this.record.consumedAt, terms);
  }

  get #pages(): HoldPages {
    return {
      read: (name) => parseStored(this.get(`~${name}`) ?? ''),
      write: (name, lapses) => this.set(`~${name}`, lapses.length > 0 ? JSON.stringify(lapses) : null),
    };
  }
}
