// The responses that the library sends when the handler does not run.

import { MESSAGES, type Reason, type TokenStoreError } from '../checks/errors.js';
import { isFailure } from '../checks/failure.js';
import { report } from '../checks/redact.js';
import type { TokenError } from '../index.js';
import type { BodyTooLargeError } from '../request/body-too-large.js';
import { wantsPage } from '../request/browser.js';
import type { Incoming } from '../request/incoming.js';
import { type Control, PAGE_POLICY, type PageTexts, readTexts, renderPage } from './page.js';

type Asking = Pick<Incoming, 'header'>;

export type HeaderMap = Readonly<Record<string, string>>;

/** Reads a header of the response. */
export type HeaderReader = (name: string) => string | undefined;

export interface HttpAnswer {
  readonly status: number;
  readonly headers: HeaderMap;
  /** Headers to set unless the app has already set them. */
  readonly defaults?: HeaderMap;
  /** Replaces security headers of the app that would break the page, even if the app sets those headers later. */
  readonly overrides?: (header: HeaderReader) => HeaderMap;
  readonly body: string | null;
}

/** A response in the library's style: a page for a browser, and JSON for any other client. */
export interface Notice extends PageTexts {
  /** Default: the status of the default response, which is 404 for most reasons. */
  status?: number | undefined;
}

/** Reasons with a specific response. The token still works or may work later, so a 404 would be misleading. */
const SPECIFIC_REFUSALS = {
  // The first request may still be running, may fail, or may have been refunded, so this text must not claim success.
  repeated: {
    status: 409,
    title: 'This was already submitted',
    message: 'It was not processed again. Check the result of your first attempt.',
  },
  conflict: {
    status: 409,
    title: 'This does not match',
    message: 'An earlier request had the same key but different details, so nothing was done.',
  },
  held: {
    status: 409,
    title: 'Please try again later',
    message: 'What remains is reserved for someone else, but may become available again.',
  },
  limit_reached: {
    status: 409,
    title: 'The limit has been reached',
    message: 'Nothing was done. Your link may work again later.',
  },
  paused: { status: 403, title: 'This link is paused', message: 'Keep the link, and try again later.' },
  not_started: { status: 403, title: 'This link is not open yet', message: 'Keep the link, and try again later.' },
} satisfies Partial<Record<Reason, Notice>>;

export const PAGE_NAMES = [
  'refused',
  'unavailable',
  'forbidden',
  'invalid',
  'onward',
  ...Object.keys(SPECIFIC_REFUSALS),
];

/**
 * Texts for the error pages. The reasons `repeated`, `conflict`, `held`, `limit_reached`, `paused` and `not_started` are
 * keys too.
 */
export interface Pages extends Partial<Record<keyof typeof SPECIFIC_REFUSALS, PageTexts | undefined>> {
  /** The 404 for a token that is unknown, dead or already used. */
  refused?: PageTexts | undefined;
  /** The 503 while the store is down. */
  unavailable?: PageTexts | undefined;
  /** The 403 for a confirmation that came from another site. */
  forbidden?: PageTexts | undefined;
  /** The response to an invalid value, such as an `amount` that is not a number. */
  invalid?: PageTexts | undefined;
  /** The page that replaces a redirect. `title` is the text of the page's only link. */
  onward?: PageTexts | undefined;
}

/** `strict-origin` keeps the link out of `Referer`. `no-referrer` would also blank a form's `Origin`. */
export const LINK_HEADERS: HeaderMap = { 'cache-control': 'no-store', 'referrer-policy': 'strict-origin' };

export const HTML_HEADERS: HeaderMap = {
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
    // Clicking the link again would not help: a tab opened by a sandboxed mail view is sandboxed too, and counts as
    // another site.
    texts: {
      title: 'Open your link again',
      message: 'This request came from another site, so nothing was done. Copy the link, and paste it into a new tab.',
    },
  },
};

export function json(status: number, body: object, headers?: HeaderMap): HttpAnswer {
  return {
    status,
    headers: { 'content-type': 'application/json; charset=utf-8', ...headers },
    body: JSON.stringify(body),
  };
}

export const empty = (status: number, headers: HeaderMap = {}): HttpAnswer => ({ status, headers, body: null });

/** In a tab opened by a sandboxed mail view, browsers refuse to show a page that has a Cross-Origin-Opener-Policy. */
export function allowSandbox(request: Asking, header: HeaderReader): HeaderMap {
  const isAtRisk = request.header('sec-fetch-site') === 'cross-site' && header('cross-origin-opener-policy');
  return isAtRisk ? { 'cross-origin-opener-policy': 'unsafe-none' } : {};
}

export function page(request: Asking, status: number, texts: PageTexts, control?: Control): HttpAnswer {
  const policy = { 'content-security-policy': PAGE_POLICY };
  return {
    status,
    headers: { ...HTML_HEADERS, ...policy },
    overrides: (header) => ({ ...policy, ...allowSandbox(request, header) }),
    body: renderPage(texts, control),
  };
}

export function problem(request: Asking, name: keyof typeof PROBLEMS, pages: Pages = {}): HttpAnswer {
  const { status, texts, json: body } = PROBLEMS[name];
  if (!wantsPage(request)) return json(status, body);
  return page(request, status, readTexts(pages[name] ?? {}, texts, `pages.${name}`));
}

/** The default response to a refused token. */
export function refusal(request: Asking, reason: Reason, pages: Pages = {}): HttpAnswer {
  if (!Object.hasOwn(SPECIFIC_REFUSALS, reason)) return problem(request, 'refused', pages);
  const name = reason as keyof typeof SPECIFIC_REFUSALS;
  const { status, ...texts } = SPECIFIC_REFUSALS[name];
  if (!wantsPage(request)) return json(status, { error: reason, message: MESSAGES[reason] });
  return page(request, status, readTexts(pages[name] ?? {}, texts, `pages.${name}`));
}

/** Adds `Retry-After` to an error response, if the time at which the token may become usable is known. */
export function withRetryAfter(
  answer: HttpAnswer,
  { retryAt }: Pick<TokenError, 'retryAt'>,
  now: () => number = Date.now,
): HttpAnswer {
  const seconds = retryAt && isFailure(answer.status) ? Math.ceil((retryAt.getTime() - now()) / 1000) : 0;
  return seconds > 0 ? { ...answer, headers: { ...answer.headers, 'retry-after': String(seconds) } } : answer;
}

/**
 * Builds the response for a notice from `onRefused`. The app chose to explain the refusal, so the JSON names the
 * reason.
 */
export function notice(request: Incoming, reason: Reason, given: Notice): HttpAnswer {
  if (typeof given !== 'object') throw new TypeError('onRefused must return { status, title, message }, or nothing.');
  const usual: Notice | undefined = Object(SPECIFIC_REFUSALS)[reason];
  const { status = usual?.status ?? 404, ...rest } = given;
  if (!Number.isInteger(status) || status < 200 || status > 599 || [204, 205, 304].includes(status)) {
    throw new RangeError('onRefused must return a status that allows a response body, such as 410.');
  }
  const texts = readTexts<PageTexts>(rest, { title: (usual ?? PROBLEMS.refused.texts).title }, "onRefused's result");
  if (wantsPage(request)) return page(request, status, texts);
  return json(status, { error: reason, message: rest.message ?? rest.title ?? MESSAGES[reason] });
}

/** The response to an invalid value from the client. The response reveals nothing about the token. */
export function badValue(
  request: Asking,
  status: number,
  field: string,
  message: string,
  pages: Pages = {},
): HttpAnswer {
  if (!wantsPage(request)) return json(status, { error: 'invalid_request', field, message });
  return page(
    request,
    status,
    readTexts(pages.invalid ?? {}, { title: 'This request is not valid', message }, 'pages.invalid'),
  );
}

const WARNING_INTERVAL = 60_000;
let warnedAt = -Infinity;

/** The app's error handler never sees this outage, so emit a process warning, at most once in `WARNING_INTERVAL`. */
export function outage(request: Asking, error: TokenStoreError, pages?: Pages): HttpAnswer {
  if (performance.now() - warnedAt >= WARNING_INTERVAL) {
    warnedAt = performance.now();
    report('Requests are being answered with 503', error);
  }
  const answer = problem(request, 'unavailable', pages);
  return { ...answer, headers: { ...answer.headers, 'retry-after': '5' } };
}

export const tooLarge = ({ message }: BodyTooLargeError): HttpAnswer => json(413, { error: 'too_large', message });
