// What happens to a request, written once. A gate decides, `admit()` carries the decision out, and an adapter only says
// how each step is done in its framework.

import type { Incoming } from '../request/incoming.js';
import type { HeaderMap, HttpAnswer } from './answers.js';
import type { OpenSpend } from './links/open-spend.js';
import type { Awaitable } from './links/options.js';
import type { Forward } from './links/pages.js';

/** Lets a request through to its handler. */
export interface Pass {
  readonly kind: 'pass';
  /** Where the handler finds what the gate found: a token or an identity. */
  readonly property: string;
  readonly found: object;
  /** The adapter tells it how the handler ended. */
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
  /** The public function that made it, for errors. */
  readonly name: string;
  /** Headers for every answer on the route, an error's too. */
  readonly defaults?: HeaderMap;
  decide(request: Incoming<Req>, key?: string): Promise<Admission>;
}

/** One request's steps in a framework's terms. `Result` is what that framework wants from a handler. */
export interface Translator<Result> {
  /** Adds headers to whatever is answered, except those that the app sets itself. */
  addDefaults(headers: HeaderMap): void;
  /** Shows `forward` whatever is answered, so that it can put a page in place of a redirect. */
  forward?(forward: Forward): void;
  send(answer: HttpAnswer): Result;
  /** Calls `ask`. Unless the app answered there, it goes on to `otherwise` with what the app returned. */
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
