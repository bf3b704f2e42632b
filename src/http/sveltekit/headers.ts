// Headers that yield to the app's own. Were they set with event.setHeaders(), the app's call for one would throw.

import { processWide } from '../../checks/copies.js';
import type { HeaderMap } from '../answers.js';
import type { Awaitable } from '../links/options.js';
import { withDefaults } from '../web/response.js';
import type { KitEvent } from './translator.js';

/** By request, since each load gets a copy of the event. */
const pending = processWide('sveltekit-headers', () => new WeakMap<Request, HeaderMap>());

export function deferHeaders({ request }: KitEvent, defaults: HeaderMap | undefined): void {
  if (defaults) pending.set(request, { ...pending.get(request), ...defaults });
}

/**
 * A `handle` hook that keeps pages with a token out of caches and of `Referer`, unless the app has set those headers.
 *
 * @example
 * export { tokenHeaders as handle } from 'token-action/sveltekit';
 */
export async function tokenHeaders<Event extends KitEvent>(input: {
  event: Event;
  resolve(event: Event): Awaitable<Response>;
}): Promise<Response> {
  const response = await input.resolve(input.event);
  const defaults = pending.get(input.event.request);
  return defaults ? withDefaults(response, defaults) : response;
}
