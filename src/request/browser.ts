// Classifies a request by the headers that browsers set, without using `User-Agent`.

import type { Incoming } from './incoming.js';

const PURPOSE_HEADERS = ['sec-purpose', 'purpose', 'x-purpose', 'x-moz'];

export function isPrefetch(request: Incoming): boolean {
  if (request.header('next-router-prefetch') !== undefined) return true;
  for (const name of PURPOSE_HEADERS) {
    const purpose = request.header(name);
    if (purpose && /prefetch|prerender|preview/i.test(purpose)) return true;
  }
  return false;
}

export function wantsPage(request: Pick<Incoming, 'header'>): boolean {
  return /(^|,)\s*text\/html\s*(?!\s*;\s*q=0(\.0*)?\s*(,|$))(;|,|$)/i.test(request.header('accept') ?? '');
}

/** Whether a browser is loading a page into a tab. Over plain HTTP, browsers send no `Sec-Fetch-` headers. */
export function isNavigation(request: Incoming): boolean {
  const destination = request.header('sec-fetch-dest');
  if (destination) return destination === 'document';
  return request.header('upgrade-insecure-requests') === '1' && wantsPage(request);
}

const firstIn = (list: string | undefined): string | undefined => list?.split(',')[0]?.trim();

/** The forwarding headers are safe to trust here, because a page on another site cannot make a browser send them. */
function hostsOf(request: Incoming): string[] {
  const hosts = [
    firstIn(request.header('x-forwarded-host')),
    /(?:^|[;,\s])host="?([^";,]+)/i.exec(request.header('forwarded') ?? '')?.[1],
    request.host,
  ].filter((host) => host !== undefined);
  const port = firstIn(request.header('x-forwarded-port'));
  return port ? hosts.flatMap((host) => [host, `${host}:${port}`]) : hosts;
}

/** Whether an absolute URL is on the host and port that the request was sent to. */
export function isOwnUrl(request: Incoming, url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, host } = new URL(url);
  return hostsOf(request).some(
    (name) => URL.canParse(`${protocol}//${name}`) && new URL(`${protocol}//${name}`).host === host,
  );
}

/**
 * A request with neither header is not from a browser, and is allowed. One example is a mail provider's one-click
 * unsubscribe.
 */
export function isCrossSite(request: Incoming): boolean {
  const site = request.header('sec-fetch-site');
  if (site) return site !== 'same-origin' && site !== 'none';
  const origin = request.header('origin');
  return origin !== undefined && !isOwnUrl(request, origin);
}

/** Whether the browser may have omitted `SameSite=Strict` cookies, as happens after a click in webmail. */
export function mayLackStrictCookies(request: Incoming): boolean {
  if (!isNavigation(request)) return false;
  const site = request.header('sec-fetch-site');
  return site ? site === 'cross-site' : !isOwnUrl(request, request.header('referer') ?? '');
}
