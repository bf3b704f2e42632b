// What a browser says of a request in its own headers. The user agent's name is never asked.

import type { Incoming } from './incoming.js';

const PURPOSE_HEADERS = ['sec-purpose', 'purpose', 'x-purpose', 'x-moz'];

export function isPrefetch(request: Incoming): boolean {
  if (request.header('next-router-prefetch') !== undefined) return true;
  return PURPOSE_HEADERS.some((name) => /prefetch|prerender|preview/i.test(request.header(name) ?? ''));
}

export function wantsPage(request: Incoming): boolean {
  return /(^|,)\s*text\/html\s*(?!\s*;\s*q=0(\.0*)?\s*(,|$))(;|,|$)/i.test(request.header('accept') ?? '');
}

/** The forwarded names can be trusted for this: a page on another site cannot make a browser send them. */
function hostsOf(request: Incoming): (string | undefined)[] {
  return [
    request.header('x-forwarded-host')?.split(',')[0]?.trim(),
    /(?:^|[;,\s])host="?([^";,]+)/i.exec(request.header('forwarded') ?? '')?.[1],
    request.host,
  ];
}

/** A request with neither header is from no browser, such as a mail provider's one-click unsubscribe, and passes. */
export function isCrossSite(request: Incoming): boolean {
  const site = request.header('sec-fetch-site');
  if (site) return site !== 'same-origin' && site !== 'none';
  const origin = request.header('origin');
  if (origin === undefined) return false;
  if (!URL.canParse(origin)) return true;
  const { protocol, host } = new URL(origin);
  const isOrigin = (name: string) =>
    URL.canParse(`${protocol}//${name}`) && new URL(`${protocol}//${name}`).host === host;
  return !hostsOf(request).some((name) => name && isOrigin(name));
}
