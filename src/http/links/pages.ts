// The pages of a link: the confirm page, built in or the app's own, and a page that sends the browser on by itself in
// the two cases where a redirect would not work.

import { isNavigation, isOwnUrl, mayLackStrictCookies } from '../../request/browser.js';
import { queryOf } from '../../request/find-token.js';
import type { Incoming } from '../../request/incoming.js';
import {
  allowSandbox,
  type HeaderMap,
  type HeaderReader,
  HTML_HEADERS,
  type HttpAnswer,
  type Pages,
  page,
} from '../answers.js';
import { type ConfirmTexts, NO_FRAMING, REFERRER_META, readTexts } from '../page.js';

export const CONFIRM_TEXTS = {
  title: 'Please confirm',
  message: 'Nothing happens until you do.',
  button: 'Confirm',
  hint: 'If the button does nothing, copy the link and paste it into a new tab.',
};

const FORM = 'application/x-www-form-urlencoded';

/** Firewalls refuse text/plain. But Fastify answers 415, before any hook of the route, to a form that it cannot parse. */
function enctypeFor({ native }: Incoming): string {
  return Object(native).server?.hasContentTypeParser?.(FORM) === false ? 'text/plain' : FORM;
}

export function builtInPage(request: Incoming, own: ConfirmTexts): HttpAnswer {
  const texts = readTexts<ConfirmTexts>(own, CONFIRM_TEXTS, 'confirm');
  // The defaults are English, and would be out of place under a title of the app's or in another language.
  const message = own.title === undefined ? texts.message : own.message;
  const hint = /^en\b/i.test(own.lang ?? 'en') ? texts.hint : own.hint;
  const control = { button: texts.button || CONFIRM_TEXTS.button, enctype: enctypeFor(request), hint };
  return page(request, 200, { ...texts, message }, control);
}

/** Drops `upgrade-insecure-requests`, which would post the form to https://, where a plain HTTP server is not listening. */
function withoutUpgrade(header: HeaderReader): HeaderMap {
  const policy = header('content-security-policy') ?? '';
  const rest = policy.replace(/(?<=^|[;,])\s*upgrade-insecure-requests\s*(;|$|(?=,))/gi, '');
  return rest === policy ? {} : { 'content-security-policy': rest || NO_FRAMING };
}

/**
 * Over plain HTTP only `Origin` shows that a POST is the page's own, and under `no-referrer`, which helmet sets, a
 * browser sends `Origin: null`.
 */
function withOrigin(html: string): string {
  const end = html.search(/<\/head\s*>/i);
  return end < 0 ? html + REFERRER_META : html.slice(0, end) + REFERRER_META + html.slice(end);
}

/** The app's own page may load the app's assets, so it stays under the app's policy. Without one, only framing is forbidden. */
export function ownPage(request: Incoming, html: string): HttpAnswer {
  const isPlainHttp = !request.header('sec-fetch-site') && isNavigation(request);
  return {
    status: 200,
    headers: HTML_HEADERS,
    defaults: { 'content-security-policy': NO_FRAMING },
    overrides: (header) => (isPlainHttp ? withoutUpgrade(header) : allowSandbox(request, header)),
    body: isPlainHttp ? withOrigin(html) : html,
  };
}

/** Gives the page to send in place of a response, if that is a redirect which the browser might not follow. */
export type Forward = (status: number, header: HeaderReader) => HttpAnswer | undefined;

/** What belongs to a redirect and its body, and not to the page that takes its place. */
export const REDIRECT_HEADERS = ['location', 'content-length', 'content-encoding', 'transfer-encoding', 'etag'];

const REOPENED = 'reopened=1';

function onwardPage(
  request: Incoming,
  status: number,
  href: string,
  headers: HeaderMap,
  pages: Pages = {},
): HttpAnswer {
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
export function reopen(request: Incoming, spends: boolean, pages: Pages | undefined): HttpAnswer {
  if (spends) return onwardPage(request, 404, '', {}, pages);
  // The second request may look cross-site too. So that it does not loop, it is marked in the query, unless this one
  // has Sec-Fetch-User: a refresh lacks that header.
  const marked = [queryOf(request.url), REOPENED].filter(Boolean).join('&');
  return onwardPage(request, 404, '', { refresh: request.header('sec-fetch-user') ? '0' : `0; url=?${marked}` }, pages);
}
