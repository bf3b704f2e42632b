import type { AnyGuard } from '../../auth/guards/guard.js';
import { expectFunction, expectNoMore } from '../../checks/arguments.js';
import { attach } from '../../request/incoming.js';
import { LINK_HEADERS } from '../answers.js';
import { type AbilityRule, type AuthGate, abilitiesGate, authGate } from '../guards/auth-gate.js';
import type { Mode, TokenSource } from '../links/options.js';
import { TokenGate } from '../links/token-gate.js';
import { deferHeaders } from '../sveltekit/headers.js';
import { fromKit, type Kit, type KitEvent, Translator } from '../sveltekit/translator.js';
import type { OnRefused, SvelteKitWrappers } from '../sveltekit/types.js';

export { tokenHeaders } from '../sveltekit/headers.js';
export type { Kit, KitEvent } from '../sveltekit/translator.js';
export type * from '../sveltekit/types.js';
export * from './every-adapter.js';

type Handler = (event: KitEvent) => unknown;

const IN_AN_ENDPOINT = 'or use token-action/fetch in a +server file';
const NOT_FOR_PAGES = {
  confirm: "Let the page's own form confirm",
  spendOnGet: 'SvelteKit runs a load when a link is hovered over, so spend in a form action',
  pages: 'Put the texts in +error.svelte',
};

function handlerOf(where: string, [handler, ...none]: unknown[]): Handler {
  expectNoMore(none, `${where}() takes nothing after the handler.`);
  return expectFunction(handler, `The last argument of ${where}(), the handler,`) as Handler;
}

function wrap(kit: Translator, mode: Mode, tokens: TokenSource, args: unknown[]): Handler {
  const [options = {}, ...last] = typeof args[0] === 'function' ? [undefined, ...args] : args;
  for (const [name, advice] of Object.entries(NOT_FOR_PAGES)) {
    if (Object(options)[name] === undefined) continue;
    throw new TypeError(`SvelteKit's ${mode}() has no option ${name}. ${advice}, ${IN_AN_ENDPOINT}.`);
  }
  const gate = new TokenGate<KitEvent, OnRefused>(mode, tokens, options);
  const handler = handlerOf(mode, last);
  const { property } = gate.settings;

  return async (event) => {
    const request = fromKit(event);
    if (mode === 'consumeToken' && request.method !== 'POST') {
      throw new TypeError(`consumeToken() got a ${request.method}. ${NOT_FOR_PAGES.spendOnGet}, ${IN_AN_ENDPOINT}.`);
    }
    deferHeaders(event, LINK_HEADERS);
    const decision = await gate.decide(request);
    if (decision.kind === 'answer') return kit.refuse(event, decision.answer);
    if (decision.kind === 'refuse') {
      const chosen = await gate.onRefused(decision, event);
      return chosen || kit.refuse(event, await gate.refusal(request, decision.reason, null));
    }
    const run = () => {
      attach(event, property, decision.token);
      return handler(event);
    };
    return kit.proceed(request, run, decision.spending);
  };
}

function guarded(kit: Translator, gate: AuthGate<KitEvent>, handler: Handler): Handler {
  return async (event) => {
    const request = fromKit(event);
    const admission = await gate(request);
    if (admission.answer) return kit.refuse(event, admission.answer);
    deferHeaders(event, admission.defaults);
    attach(event, 'auth', admission.identity);
    return kit.proceed(request, () => handler(event));
  };
}

/**
 * The wrappers for form actions and server loads. A `+server` file takes those of `token-action/fetch`.
 *
 * @example
 * import { error, isActionFailure } from '@sveltejs/kit';
 * export const { consumeToken, validateToken } = forSvelteKit({ error, isActionFailure });
 */
export function forSvelteKit(functions: Kit): SvelteKitWrappers {
  const kit = new Translator(functions);
  const wrapperFor =
    (mode: Mode) =>
    (tokens: TokenSource, ...args: unknown[]) =>
      wrap(kit, mode, tokens, args);

  return {
    bindToken: wrapperFor('bindToken'),
    validateToken: wrapperFor('validateToken'),
    consumeToken: wrapperFor('consumeToken'),
    requireAuth(...args: unknown[]) {
      const handler = handlerOf('requireAuth', args.slice(-1));
      return guarded(kit, authGate(args.slice(0, -1) as AnyGuard<KitEvent>[]), handler);
    },
    requireAbilities: (rule: AbilityRule, ...last: unknown[]) =>
      guarded(kit, abilitiesGate(rule), handlerOf('requireAbilities', last)),
    answerErrors(...last: unknown[]) {
      const handler = handlerOf('answerErrors', last);
      return async (event: KitEvent) => kit.proceed(fromKit(event), () => handler(event));
    },
  } as SvelteKitWrappers;
}
