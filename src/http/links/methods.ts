// Which requests to `consumeToken` may spend, by their method and what the browser says of them.

import { isCrossSite, isPrefetch } from '../../request/browser.js';
import type { Incoming } from '../../request/incoming.js';
import { type Answer, empty } from '../answers.js';

interface Route {
  readonly confirm?: unknown;
  readonly spendOnGet?: boolean | undefined;
  readonly allowCrossSite?: boolean | undefined;
}

const SPENDING = ['POST', 'PUT', 'PATCH', 'DELETE'];

function allowed({ confirm, spendOnGet }: Route): { allow: string } {
  const methods = [...(confirm || spendOnGet ? ['GET'] : []), 'HEAD', ...(confirm ? ['POST'] : SPENDING), 'OPTIONS'];
  return { allow: methods.join(', ') };
}

/** What to do with the request's token, or the answer to a request whose token does not matter. */
export function intentOf(request: Incoming, route: Route): 'spend' | 'preview' | 'forbid' | Answer {
  const { confirm } = route;
  const { method } = request;
  if (method === 'OPTIONS') return empty(204, confirm ? allowed(route) : {});
  if (method === 'HEAD' || (confirm && method === 'GET')) return 'preview';
  // Not a success, or the browser would show this answer in place of the real one when the link is clicked.
  if (isPrefetch(request)) return empty(403);
  if (method === 'GET') {
    if (route.spendOnGet) return 'spend';
    throw new TypeError(
      'consumeToken() got a GET, and mail scanners fetch links. Pass { confirm: true } to ask the guest first, ' +
        'or { spendOnGet: true } to spend anyway.',
    );
  }
  if (confirm ? method !== 'POST' : !SPENDING.includes(method)) return empty(405, allowed(route));
  return confirm && !route.allowCrossSite && isCrossSite(request) ? 'forbid' : 'spend';
}
