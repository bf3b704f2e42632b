// The `subject`, `resource`, `by` and `amount` of one request.

import { flawIn } from '../../checks/arguments.js';
import type { SpendOptions } from '../../index.js';
import type { Incoming } from '../../request/incoming.js';
import { type CommonOptions, PARTIES } from './options.js';

export const CONDITIONS = [...PARTIES, 'amount'] as const;

export interface RequestValues {
  readonly spend: SpendOptions;
  /** The first of the two that name the guest to yield nothing. `spend` then has the others. */
  readonly signedOut?: 'subject' | 'by' | undefined;
}

const isNothing = (value: unknown): boolean => value === undefined || value === null || value === false || value === '';

/** These values come from the client, so one that the core would reject is a refusal and not an error. */
function isUsable(value: unknown, name: string): boolean {
  if (name === 'amount' && typeof value === 'number') return Number.isSafeInteger(value) && value > 0;
  return typeof value === 'string' ? !flawIn(value) : !isNothing(value) && !Array.isArray(value);
}

/** `null` refuses the request. No function runs after one that found no guest, since it may take a guest for granted. */
export async function conditionsOf<Req>(
  request: Incoming<Req>,
  options: Pick<CommonOptions<Req, unknown, string>, (typeof CONDITIONS)[number]>,
): Promise<RequestValues | null> {
  const spend: Record<string, unknown> = {};
  for (const name of CONDITIONS) {
    const option = options[name];
    if (option === undefined) continue;
    const value = typeof option === 'function' ? await option(request.native, await request.params()) : option;
    if (isNothing(value) && (name === 'subject' || name === 'by')) return { spend, signedOut: name };
    if (!isUsable(value, name)) return null;
    spend[name] = value;
  }
  return { spend };
}
