// The SvelteKit adapter. A form action or a load cannot return a `Response`, so refusals are thrown as SvelteKit
// errors.

import type { AnyGuard } from '../../auth/guards/guard.js';
import { expectAtMost, expectFunction, kindOf } from '../../checks/arguments.js';
import { processWide } from '../../checks/copies.js';
import { MESSAGES } from '../../checks/errors.js';
import { statusOfHandled } from '../../checks/failure.js';
import { attach, fromFetch, type Incoming } from '../../request/incoming.js';
import type { HeaderMap } from '../answers.js';
import { type AbilityRule, abilitiesGate, authGate } from '../auth-gate.js';
import { admit, type Gate, type Translator } from '../gate.js';
import type { Awaitable, Mode } from '../links/options.js';
import { linkRoute } from '../links/token-gate.js';
import { type Endings, runHandler, withDefaults } from '../web-response.js';
import type { Kit, KitEvent, SvelteKitWrappers } from './sveltekit-types.js';

export * from './every-adapter.js';
export type * from './sveltekit-types.js';

type Handler = (event: KitEvent) => unknown;

const IN_AN_ENDPOINT = 'or use token-action/fetch in a +server file';
const NOT_FOR_PAGES = {
  confirm: "Use the page's own form as the confirmation",
  spendOnGet: 'SvelteKit runs a load when a link is hovered over, so spend in a form action',
  pages: 'Put the texts in +error.svelte',
};

/**
 * Default headers that `tokenHeaders` will add. `event.setHeaders()` is not used, because the app's own call for the
 * same header would then throw. The key is the request, because each load receives a copy of the event.
 */
const pending = processWide('sveltekit-headers', () => new WeakMap<Request, HeaderMap>());

/**
 * A `handle` hook that sets `Cache-Control` and `Referrer-Policy` on pages with a token, unless the app has set them.
 *
 * @example
 * export { tokenHeaders as handle } from 'token-action/sveltekit';
 */
export async function tokenHeaders<Event extends KitEvent>(input: {
  event: Event;
  resolve(event: Event): Awaitable<Response>;
}): Promise<Response> {
  const response = await input.resolve(input.event);
  const defaults = pending.get(input.event.request);
  return defaults ? withDefaults(response, defaults) : response;
}

function fromKit(event: KitEvent): Incoming<KitEvent> {
  if (typeof Object(event).setHeaders !== 'function') {
    throw new TypeError(`A form action or a server load takes SvelteKit's event, and was given ${kindOf(event)}.`);
  }
  const request = fromFetch(event);
  return {
    ...request,
    // SvelteKit reruns a load for a new query only if the load has read `event.url`.
    get url() {
      return event.url.href;
    },
    // The app's +error.svelte renders the page, so always request the JSON form of a response.
    header: (name) => (name === 'accept' ? 'application/json' : request.header(name)),
  };
}

function endingsOf(kit: Kit, event: KitEvent): Endings<unknown> {
  return {
    client: () => event.request.signal,
    statusOf(result) {
      // An action may return nothing.
      if (result === undefined) return 204;
      return kit.isActionFailure(result) ? Object(result).status : statusOfHandled(result);
    },
    send({ status, headers, body }) {
      for (const name of ['refresh', 'retry-after', 'www-authenticate']) {
        try {
          if (headers[name]) event.setHeaders({ [name]: headers[name] });
        } catch {
          // SvelteKit throws when a header is set twice, and a layout's refused load may already have set this header.
        }
      }
      const isJson = body && headers['content-type']?.startsWith('application/json');
      return kit.error(status, (isJson ? JSON.parse(body).message : MESSAGES.not_found) as never);
    },
  };
}

const handlerOf = (name: string, last: unknown) =>
  expectFunction(last, `The last argument of ${name}(), the handler,`) as Handler;

function wrap(kit: Kit, gate: Gate<KitEvent>, last: unknown): Handler {
  const handler = handlerOf(gate.name, last);
  return async (event) => {
    const request = fromKit(event);
    if (gate.name === 'consumeToken' && request.method !== 'POST') {
      throw new TypeError(`consumeToken() got a ${request.method}. ${NOT_FOR_PAGES.spendOnGet}, ${IN_AN_ENDPOINT}.`);
    }
    const endings = endingsOf(kit, event);
    const translator: Translator<unknown> = {
      addDefaults: (headers) => pending.set(event.request, { ...pending.get(event.request), ...headers }),
      send: endings.send,
      refuse: async (ask, otherwise) => (await ask(event)) || otherwise(),
      pass({ property, found, open }) {
        const run = () => {
          attach(event, property, found);
          return handler(event);
        };
        return runHandler(request, endings, run, open);
      },
    };
    return admit(gate, request, translator);
  };
}

/**
 * Returns the wrappers for form actions and server loads. In a `+server` file, use `token-action/fetch` instead.
 *
 * @example
 * import { error, isActionFailure } from '@sveltejs/kit';
 * export const { consumeToken, validateToken } = forSvelteKit({ error, isActionFailure });
 */
export function forSvelteKit(kit: Kit): SvelteKitWrappers {
  for (const name of ['error', 'isActionFailure']) {
    expectFunction(Object(kit)[name], `forSvelteKit() takes { error, isActionFailure } from @sveltejs/kit: ${name}`);
  }
  const wrapperFor = (mode: Mode) =>
    function wrapper(_tokens: unknown, options: unknown) {
      for (const [name, advice] of Object.entries(NOT_FOR_PAGES)) {
        if (Object(options)[name] === undefined) continue;
        throw new TypeError(`SvelteKit's ${mode}() has no option ${name}. ${advice}, ${IN_AN_ENDPOINT}.`);
      }
      return wrap(kit, ...linkRoute<KitEvent, Handler>(mode, arguments));
    };

  return {
    bindToken: wrapperFor('bindToken'),
    validateToken: wrapperFor('validateToken'),
    consumeToken: wrapperFor('consumeToken'),
    requireAuth(...args: unknown[]) {
      const handler = handlerOf('requireAuth', args.at(-1));
      return wrap(kit, authGate(args.slice(0, -1) as AnyGuard<KitEvent>[]), handler);
    },
    requireAbilities(rule: AbilityRule, handler: unknown) {
      return wrap(kit, abilitiesGate(rule, arguments, 2), handler);
    },
    answerErrors(last: unknown) {
      expectAtMost(arguments, 1, 'answerErrors()', 'Pass only the handler.');
      const handler = handlerOf('answerErrors', last);
      return async (event: KitEvent) => runHandler(fromKit(event), endingsOf(kit, event), () => handler(event));
    },
  } as SvelteKitWrappers;
}
