// Builds the confirm page (built-in or custom) and the "onward" page. The onward page replaces a redirect in two cases:
// when `form-action` would block the redirect, and when the browser omitted its `SameSite=Strict` cookies.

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

/**
 * Web application firewalls reject `text/plain` forms, so prefer URL encoding. But Fastify without a form parser
 * responds 415 to a URL-encoded form before any route hook runs.
 */
function enctypeFor({ native }: Incoming): string {
  return Object(native).server?.hasContentTypeParser?.(FORM) === false ? 'text/plain' : FORM;
}

export function builtInPage(request: Incoming, own: ConfirmTexts): HttpAnswer {
  const texts = readTexts<ConfirmTexts>(own, CONFIRM_TEXTS, 'confirm');
  // The default texts are English. Omit the default message under a custom title, and the default hint in other
  // languages.
  const message = own.title === undefined ? texts.message : own.message;
  const hint = /^en\b/i.test(own.lang ?? 'en') ? texts.hint : own.hint;
  const control = { button: texts.button || CONFIRM_TEXTS.button, enctype: enctypeFor(request), hint };
  return page(request, 200, { ...texts, message }, control);
}

/**
 * Removes `upgrade-insecure-requests`, which would post the form to https://, where a plain HTTP server is not
 * listening.
 */
function withoutUpgrade(header: HeaderReader): HeaderMap {
  const policy = header('content-security-policy') ?? '';
  const rest = policy.replace(/(?<=^|[;,])\s*upgrade-insecure-requests\s*(;|$|(?=,))/gi, '');
  return rest === policy ? {} : { 'content-security-policy': rest || NO_FRAMING };
}

/**
 * Adds a referrer policy that makes the browser send `Origin`. Over plain HTTP, only `Origin` shows that a POST came
 * from this page, and under helmet's `no-referrer` browsers send `Origin: null`.
 */
function withOrigin(html: string): string {
  const end = html.search(/<\/head\s*>/i);
  return end < 0 ? html + REFERRER_META : html.slice(0, end) + REFERRER_META + html.slice(end);
}

/**
 * A custom page may load the app's assets, so the app's Content-Security-Policy stays. The default only forbids
 * framing.
 */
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

/** Returns a page to send instead of a redirect that the browser might block, or `undefined` for any other response. */
export type Forward = (status: number, header: HeaderReader) => HttpAnswer | undefined;

/** The headers to remove when a page replaces a redirect. */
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
 * Chromium applies a page's `form-action` policy to every redirect that follows the form's POST, but not to a `Refresh`
 * header. A proxy may add such a policy without our knowledge, so every redirect to another origin is replaced by a
 * refresh. If a custom page is known to have the policy, same-origin redirects are replaced too, because a later
 * redirect in the chain may leave the origin.
 */
export function forwarding(request: Incoming, mayBeOwnPage: boolean, pages: Pages | undefined): Forward {
  return (status, header) => {
    // A 307 or 308 repeats the POST, which a refresh cannot.
    const location = status >= 301 && status <= 303 ? header('location') : undefined;
    if (!location || !URL.canParse(location, 'http://host')) return undefined;
    // Browsers refuse to redirect to these schemes, but the page's link to such a URL would run a script.
    if (/^(javascript|data|vbscript):/.test(new URL(location, 'http://host').protocol)) return undefined;
    const isRestricted = mayBeOwnPage && /\bform-action\b/i.test(header('content-security-policy') ?? '');
    if (!isRestricted && !leavesOrigin(request, location)) return undefined;
    // Browsers strip quotes from the URL in `Refresh`, which would turn the relative path 'https://other.example' (with
    // its quotes) into another site's address.
    const target = location.trimStart().replace(/^['"]/, './$&');
    return onwardPage(request, 200, location, { refresh: `0; url=${target}` }, pages);
  };
}

export function canReopen(request: Incoming): boolean {
  if (request.method !== 'GET' || !mayLackStrictCookies(request)) return false;
  return !queryOf(request.url).split('&').includes(REOPENED);
}

/**
 * Makes the browser open the link again from this site, so that the request includes `SameSite=Strict` cookies. The
 * page is the same for every token. If a GET spends, the page waits for a click, because otherwise any site could spend
 * as a signed-in user.
 */
export function reopen(request: Incoming, spends: boolean, pages: Pages | undefined): HttpAnswer {
  if (spends) return onwardPage(request, 404, '', {}, pages);
  // The second request may look cross-site too, which would cause a loop. A refresh never has `Sec-Fetch-User`, but if
  // this request lacks the header as well, mark the second request in the query.
  const marked = [queryOf(request.url), REOPENED].filter(Boolean).join('&');
  return onwardPage(request, 404, '', { refresh: request.header('sec-fetch-user') ? '0' : `0; url=?${marked}` }, pages);
}
