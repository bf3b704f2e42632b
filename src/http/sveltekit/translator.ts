// A form action or a load cannot return a Response, so the gates' answers become SvelteKit's own errors.

import { expectFunction, kindOf } from '../../checks/arguments.js';
import { MESSAGES } from '../../checks/errors.js';
import { statusOfHandled } from '../../checks/failure.js';
import { fromFetch, type Incoming } from '../../request/incoming.js';
import type { Answer } from '../answers.js';
import { answerToError } from '../guards/auth-gate.js';
import type { Spending } from '../links/spending.js';

/** The part of SvelteKit's event that is used here. Form actions and server loads both get it. */
export interface KitEvent {
  readonly request: Request;
  readonly url: URL;
  readonly params: Partial<Record<string, string>>;
  setHeaders(headers: Record<string, string>): void;
}

/**
 * Both come from the app's own `@sveltejs/kit`. SvelteKit knows its errors by their class, and its adapters bundle a
 * copy of that class which a package in `node_modules` cannot import.
 */
export interface Kit {
  error(status: number, message: never): never;
  isActionFailure(value: unknown): boolean;
}

export function fromKit(event: KitEvent): Incoming<KitEvent> {
  if (typeof Object(event).setHeaders !== 'function') {
    throw new TypeError(`A form action or a server load takes SvelteKit's event, and was given ${kindOf(event)}.`);
  }
  const request = fromFetch(event);
  return {
    ...request,
    // SvelteKit runs a load again for a new query only if the load has read event.url.
    get url() {
      return event.url.href;
    },
    // The app's +error.svelte makes the page, so the answer is wanted as JSON whoever asks.
    header: (name) => (name === 'accept' ? 'application/json' : request.header(name)),
  };
}

export class Translator {
  readonly #kit: Kit;

  constructor(kit: Kit) {
    for (const name of ['error', 'isActionFailure']) {
      expectFunction(Object(kit)[name], `forSvelteKit() takes { error, isActionFailure } from @sveltejs/kit: ${name}`);
    }
    this.#kit = kit;
  }

  refuse(event: KitEvent, { status, headers, body }: Answer): never {
    for (const name of ['refresh', 'retry-after', 'www-authenticate']) {
      try {
        if (headers[name]) event.setHeaders({ [name]: headers[name] });
      } catch {
        // SvelteKit lets a header be set once, and a layout's load may have been refused already.
      }
    }
    const isJson = body && headers['content-type']?.startsWith('application/json');
    return this.#kit.error(status, (isJson ? JSON.parse(body).message : MESSAGES.not_found) as never);
  }

  async proceed(request: Incoming<KitEvent>, run: () => unknown, spending?: Spending): Promise<unknown> {
    try {
      const result = await run();
      await spending?.answered(this.#statusOf(result));
      return result;
    } catch (error) {
      await spending?.threw(error, request.native.request.signal);
      const answer = answerToError(request, error);
      if (answer) this.refuse(request.native, answer);
      throw error;
    }
  }

  #statusOf(result: unknown): number {
    // An action may return nothing.
    if (result === undefined) return 204;
    return this.#kit.isActionFailure(result) ? Object(result).status : statusOfHandled(result);
  }
}
