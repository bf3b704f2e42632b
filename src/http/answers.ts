// What the library answers when the handler does not run.

import { MESSAGES, type Reason, type TokenStoreError } from '../checks/errors.js';
import { report } from '../checks/redact.js';
import type { BodyTooLargeError } from '../request/body-too-large.js';
import { wantsPage } from '../request/browser.js';
import type { Incoming } from '../request/incoming.js';
import { type ConfirmTexts, NO_FRAMING, PAGE_POLICY, type PageTexts, readTexts, renderPage } from './page.js';

export type HeaderMap = Readonly<Record<string, string>>;

export interface Answer {
  readonly status: number;
  readonly headers: HeaderMap;
  /** Set only where the app has not set its own. */
  readonly defaults?: HeaderMap;
  readonly body: string | null;
}

/** An answer in the library's style: a page for a browser, and JSON for any other client. */
export interface Notice extends PageTexts {
  /** Default 404. */
  status?: number | undefined;
}

export interface Pages {
  /** The 404 for a refused token, whatever the reason. */
  refused?: PageTexts | undefined;
  /** The 503 while the store is down. */
  unavailable?: PageTexts | undefined;
  /** The 403 for a confirmation that came from another site. */
  forbidden?: PageTexts | undefined;
}

/** `strict-origin` keeps the link out of `Referer`. `no-referrer` would also blank a form's `Origin`. */
export const LINK_HEADERS: HeaderMap = { 'cache-control': 'no-store', 'referrer-policy': 'strict-origin' };

const HTML_HEADERS: HeaderMap = {
  'content-type': 'text/html; charset=utf-8',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

const PROBLEMS = {
  refused: {
    status: 404,
    json: { error: 'not_found', message: MESSAGES.not_found },
    texts: {
      title: 'This link does not work',
      message: 'It may have expired or been used. Ask the sender for a new one.',
    },
  },
  unavailable: {
    status: 503,
    json: { error: 'unavailable', message: 'The token could not be checked. Try again shortly.' },
    texts: { title: 'Please try again shortly', message: 'Your link could not be checked just now.' },
  },
  forbidden: {
    status: 403,
    json: { error: 'cross_site', message: 'The request came from another site.' },
    texts: { title: 'Open your link again', message: 'This request came from another site, so nothing was done.' },
  },
};

export const CONFIRM_TEXTS = { title: 'Please confirm', message: 'Nothing happens until you do.', button: 'Confirm' };

export function json(status: number, body: object, headers?: HeaderMap): Answer {
  return {
    status,
    headers: { 'content-type': 'application/json; charset=utf-8', ...headers },
    body: JSON.stringify(body),
  };
}

export const empty = (status: number, headers: HeaderMap = {}): Answer => ({ status, headers, body: null });

export function page(status: number, texts: ConfirmTexts): Answer {
  return { status, headers: { ...HTML_HEADERS, 'content-security-policy': PAGE_POLICY }, body: renderPage(texts) };
}

/** The app's own confirm page may load the app's assets, so its policy forbids only framing. */
export function ownPage(body: string): Answer {
  return { status: 200, headers: HTML_HEADERS, defaults: { 'content-security-policy': NO_FRAMING }, body };
}

export function problem(request: Incoming, name: keyof Pages, pages: Pages = {}): Answer {
  const { status, texts, json: body } = PROBLEMS[name];
  return wantsPage(request) ? page(status, readTexts(pages[name] ?? {}, texts, `pages.${name}`)) : json(status, body);
}

/** What `onRefused` asked for. It chose to tell, so the JSON names the reason. */
export function notice(request: Incoming, reason: Reason, given: Notice): Answer {
  if (typeof given !== 'object') throw new TypeError('onRefused returns { status, title, message }, or nothing.');
  const { status = 404, ...rest } = given;
  if (!Number.isInteger(status) || status < 200 || status > 599 || [204, 205, 304].includes(status)) {
    throw new RangeError('The status from onRefused must be one that has a body, such as 410.');
  }
  const texts = readTexts<PageTexts>(rest, { title: PROBLEMS.refused.texts.title }, 'What onRefused returns');
  if (wantsPage(request)) return page(status, texts);
  return json(status, { error: reason, message: rest.message ?? rest.title ?? MESSAGES[reason] });
}

const WARNING_INTERVAL = 60_000;
let warnedAt = -Infinity;

/** No error handler hears of an outage that is answered here, so it is reported, though not for every request. */
export function outage(request: Incoming, error: TokenStoreError, pages?: Pages): Answer {
  if (performance.now() - warnedAt >= WARNING_INTERVAL) {
    warnedAt = performance.now();
    report('Requests are being answered with 503', error);
  }
  const answer = problem(request, 'unavailable', pages);
  return { ...answer, headers: { ...answer.headers, 'retry-after': '5' } };
}

export const tooLarge = ({ message }: BodyTooLargeError): Answer => json(413, { error: 'too_large', message });
