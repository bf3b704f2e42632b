// The request flow that all adapters share. A `Gate` decides what to do with a request, `admit()` carries out the
// decision, and each adapter's `Translator` performs the individual steps in its framework.

import type { Incoming } from '../request/incoming.js';
import type { HeaderMap, HttpAnswer } from './answers.js';
import type { OpenSpend } from './links/open-spend.js';
import type { Awaitable } from './links/options.js';
import type { Forward } from './links/pages.js';

/** Lets a request through to its handler. */
export interface Pass {
  readonly kind: 'pass';
  /** The request property on which to set `found`, which is a token or an identity. */
  readonly property: string;
  readonly found: object;
  /** The spend, if one was made. The adapter reports the handler's outcome to this object. */
  readonly open?: OpenSpend;
}

/** Calls the app's `onRefused` or `onSignedOut` with the framework's own arguments. */
type Consult = (...args: unknown[]) => unknown;

export type Admission = (
  | Pass
  | { readonly kind: 'answer'; readonly answer: HttpAnswer }
  | { readonly kind: 'refuse'; readonly ask: Consult; answerTo(returned: unknown): Promise<HttpAnswer> }
) & { readonly defaults?: HeaderMap | undefined; readonly forward?: Forward };

export const answering = (answer: HttpAnswer): Admission => ({ kind: 'answer', answer });

export interface Gate<Req> {
  /** The name of the public function that created the gate, for error messages. */
  readonly name: string;
  /** Default headers for every response on the route, including errors. */
  readonly defaults?: HeaderMap;
  decide(request: Incoming<Req>, key?: string): Promise<Admission>;
}

/** The steps for one request in a particular framework. `Result` is the type that the framework's handlers return. */
export interface Translator<Result> {
  /** Adds headers to the eventual response, unless the app sets the same headers. */
  addDefaults(headers: HeaderMap): void;
  /** Passes the eventual response to `forward`, which may replace a redirect with a page. */
  forward?(forward: Forward): void;
  send(answer: HttpAnswer): Result;
  /** Calls `ask`. If the app did not respond in `ask`, calls `otherwise` with the result of `ask`. */
  refuse(ask: Consult, otherwise: (returned?: unknown) => Promise<Result>): Awaitable<Result>;
  pass(pass: Pass): Awaitable<Result>;
}

export async function admit<Req, Result>(
  gate: Gate<Req>,
  request: Incoming<Req>,
  translator: Translator<Result>,
  key?: string,
): Promise<Result> {
  if (gate.defaults) translator.addDefaults(gate.defaults);
  const decision = await gate.decide(request, key);
  if (decision.defaults) translator.addDefaults(decision.defaults);
  if (decision.forward) translator.forward?.(decision.forward);
  if (decision.kind === 'answer') return translator.send(decision.answer);
  if (decision.kind === 'pass') {
    return decision.open ? decision.open.within(() => translator.pass(decision)) : translator.pass(decision);
  }
  return translator.refuse(decision.ask, async (returned) => translator.send(await decision.answerTo(returned)));
}
