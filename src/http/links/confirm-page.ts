// The answer to a GET on a route with `confirm`: the built-in page, or the app's own.

import { isNavigation } from '../../request/browser.js';
import type { Incoming } from '../../request/incoming.js';
import { type Answer, allowSandbox, type HeaderMap, type HeaderReader, HTML_HEADERS, page } from '../answers.js';
import { type ConfirmTexts, REFERRER_META, readTexts } from '../page.js';
import { NO_FRAMING } from '../page-assets.js';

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

export function builtInPage(request: Incoming, own: ConfirmTexts): Answer {
  const texts = readTexts<ConfirmTexts>(own, CONFIRM_TEXTS, 'confirm');
  // The defaults are English, and would be out of place under a title of the app's or in another language.
  const message = own.title === undefined ? texts.message : own.message;
  const hint = /^en\b/i.test(own.lang ?? 'en') ? texts.hint : own.hint;
  const control = { button: texts.button || CONFIRM_TEXTS.button, enctype: enctypeFor(request), hint };
  return page(request, 200, { ...texts, message }, control);
}

/** It would send the form to https://, where a server that the guest reached over plain HTTP is not listening. */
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
export function ownPage(request: Incoming, html: string): Answer {
  const isPlainHttp = !request.header('sec-fetch-site') && isNavigation(request);
  return {
    status: 200,
    headers: HTML_HEADERS,
    defaults: { 'content-security-policy': NO_FRAMING },
    overrides: (header) => (isPlainHttp ? withoutUpgrade(header) : allowSandbox(request, header)),
    body: isPlainHttp ? withOrigin(html) : html,
  };
}
