// A page that sends the browser on by itself, for the two cases in which a redirect would not do.

import { isOwnUrl, mayLackStrictCookies } from '../../request/browser.js';
import { queryOf } from '../../request/find-token.js';
import type { Incoming } from '../../request/incoming.js';
import { type Answer, type HeaderMap, type HeaderReader, type Pages, page } from '../answers.js';
import { readTexts } from '../page.js';

/** Gives the page to send in place of a response, if that is a redirect which the browser might not follow. */
export type Forward = (status: number, header: HeaderReader) => Answer | undefined;

/** What belongs to a redirect and its body, and not to the page that takes its place. */
export const REDIRECT_HEADERS = ['location', 'content-length', 'content-encoding', 'transfer-encoding', 'etag'];

const REOPENED = 'reopened=1';

function onwardPage(request: Incoming, status: number, href: string, headers: HeaderMap, pages: Pages = {}): Answer {
  const answer = page(request, status, readTexts(pages.onward ?? {}, { title: 'Continue' }, 'pages.onward'), { href });
  return { ...answer, headers: { ...answer.headers, 'cache-control': 'no-store', ...headers } };
}

function leavesOrigin(request: Incoming, location: string): boolean {
  const origin = request.header('origin') ?? '';
  if (!/^(https?:|\/\/)/i.test(location)) return false;
  if (!URL.canParse(origin)) return !isOwnUrl(request, location);
  return URL.canParse(location, origin) && new URL(location, origin).origin !== origin;
}

/**
 * Chromium holds each redirect after a form's POST to the `form-action` of the page that had the form. A refresh is a
 * navigation of its own. A policy that a proxy adds cannot be seen here, so every redirect to another origin gets one.
 * Where the app's own page is under such a policy, any redirect does: it may be the first of several.
 */
export function forwarding(request: Incoming, mayBeOwnPage: boolean, pages: Pages | undefined): Forward {
  return (status, header) => {
    // A 307 or 308 repeats the POST, which a refresh cannot.
    const location = status >= 301 && status <= 303 ? header('location') : undefined;
    if (!location || !URL.canParse(location, 'http://host')) return undefined;
    // No browser follows a redirect to these, and a link to one would run it.
    if (/^(javascript|data|vbscript):/.test(new URL(location, 'http://host').protocol)) return undefined;
    const isRestricted = mayBeOwnPage && /\bform-action\b/i.test(header('content-security-policy') ?? '');
    if (!isRestricted && !leavesOrigin(request, location)) return undefined;
    // Refresh takes quotes off its URL, which would make another site's address of the path 'https://other.example'.
    const target = location.trimStart().replace(/^['"]/, './$&');
    return onwardPage(request, 200, location, { refresh: `0; url=${target}` }, pages);
  };
}

export function canReopen(request: Incoming): boolean {
  if (request.method !== 'GET' || !mayLackStrictCookies(request)) return false;
  return !queryOf(request.url).split('&').includes(REOPENED);
}

/**
 * Has the browser open the link again from this site, which brings its `SameSite=Strict` cookies. The page is the same
 * for every token. Where a GET spends it waits for a press, or any site could spend in a signed-in guest's name.
 */
export function reopen(request: Incoming, spends: boolean, pages: Pages | undefined): Answer {
  if (spends) return onwardPage(request, 404, '', {}, pages);
  // The refresh may look as foreign as this request, so it is marked, unless it will differ by lacking Sec-Fetch-User.
  const marked = [queryOf(request.url), REOPENED].filter(Boolean).join('&');
  return onwardPage(request, 404, '', { refresh: request.header('sec-fetch-user') ? '0' : `0; url=?${marked}` }, pages);
}
