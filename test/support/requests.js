import { setTimeout as sleep } from 'node:timers/promises';
import { memoryStore } from 'token-action/stores/memory';
import { stoppedTokens } from './clock.js';
import { watchedStore } from './observe.js';

export const BROWSER = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' };

/** What Chromium sends when its user loads a page, from `site`. `fetch` lets no caller set `Sec-Fetch-Mode`. */
export const navigating = (site, headers) => ({
  headers: { ...BROWSER, 'sec-fetch-dest': 'document', 'sec-fetch-site': site, 'sec-fetch-user': '?1', ...headers },
});

export const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });

export const jsonBody = (value) => ({ headers: { 'content-type': 'application/json' }, body: JSON.stringify(value) });

export const formBody = (fields) => ({ body: new URLSearchParams(fields) });

export function multipartBody(fields) {
  const body = new FormData();
  for (const [name, value] of new URLSearchParams(fields)) body.append(name, value);
  return { body };
}

export const statusOf = async (pending) => (await pending).status;

export const jsonOf = async (pending) => (await pending).json();

/** A handler that answers with what the token holds. */
export const showToken = ({ read }) => ({ json: { payload: read('token').payload, tries: read('token').tries } });

/**
 * Tokens on a store that is down while `outage.on` is set. Its refunds are slow, so an answer that did not wait for
 * one would overtake it.
 */
export function servedTokens(options) {
  const outage = { on: false };
  const { store, calls } = watchedStore(memoryStore(), async (name) => {
    if (outage.on) throw new Error('The store is down.');
    if (name === 'refund') await sleep(40);
  });
  const { tokens, travel } = stoppedTokens({ store, timeout: '1m', ...options });
  const triesOf = async (id) => (await tokens.check(String(id))).token.tries;
  return { tokens, travel, calls, outage, triesOf };
}
