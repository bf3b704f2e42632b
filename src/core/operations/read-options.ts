import type { Query, Spend } from '../../../stores/contract/store.js';
import { expectCount, expectOptions, expectText } from '../../checks/arguments.js';
import type { ListFilter, Match, RevokeFilter, SpendOptions } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import { ANY_SPEND } from '../store/record-calls.js';

const SPEND_OPTIONS = ['subject', 'resource', 'amount', 'by'];

/** A party that is present but `undefined` throws: it must not pass for "no check". */
function partyIn(settings: Settings, options: SpendOptions, name: 'subject' | 'resource' | 'by'): string | null {
  return name in options ? settings.models.nameOf(options[name], name) : null;
}

export function readSpend(
  settings: Settings,
  options: number | SpendOptions | undefined,
  where: string,
  ownOptions: readonly string[] = [],
): Spend {
  if (options === undefined) return ANY_SPEND;
  if (typeof options === 'number') return { ...ANY_SPEND, amount: expectCount(options, 'amount') };
  expectOptions(options, [...SPEND_OPTIONS, ...ownOptions], where);
  return {
    amount: options.amount === undefined ? 1 : expectCount(options.amount, 'amount'),
    actor: partyIn(settings, options, 'by'),
    handle: null,
    subject: partyIn(settings, options, 'subject'),
    resource: partyIn(settings, options, 'resource'),
  };
}

export function scopeOf({ prefix, partition }: Settings): string {
  return `${prefix}:${partition ?? ''}`;
}

export function readQuery(settings: Settings, match: Match, where: string, ownOptions: readonly string[] = []): Query {
  expectOptions(match, ['subject', 'resource', ...ownOptions], where);
  const [subject, resource] = [partyIn(settings, match, 'subject'), partyIn(settings, match, 'resource')];
  if (subject !== null || resource !== null) return { scope: scopeOf(settings), subject, resource };
  throw new TypeError(`${where} needs a subject or a resource, as in { subject: 'user:1' }.`);
}

/** One that is present but `undefined` throws: it must not pass for "all of them". */
export const readHandle = (filter: RevokeFilter): string | null =>
  'handle' in filter ? expectText(filter.handle, 'handle') : null;

export interface Listing {
  readonly query: Query;
  readonly handle: string | null;
  /** Whether used-up and expired tokens count. */
  readonly all: boolean;
}

export function readListing(settings: Settings, filter: ListFilter, where: string): Listing {
  const query = readQuery(settings, filter, where, ['status', 'handle']);
  const { status = 'active' } = filter;
  if (status !== 'active' && status !== 'all') throw new TypeError(`${where} takes the status 'active' or 'all'.`);
  return { query, handle: readHandle(filter), all: status === 'all' };
}
