// An app in a process of its own, on the package in its working directory. It makes the calls that it is sent.

import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { createCodes } from 'token-action/codes';

const { STORE: store, SECRET: secret } = process.env;
let travelled = 0;
const tokens = createTokens({ store, until: '10m', timeout: '50s', clock: () => Date.now() + travelled });

const PARTS = {
  tokens: () => tokens,
  invites: () => tokens.purpose('invite'),
  resets: () => tokens.purpose('reset', { hash: true }),
  tenant: () => tokens.partition('tenant', { secret, until: '10m' }),
  links: (options) => createCancellationTokens(tokens, { secret, ...options }),
  auth: (options) => createAuth(tokens, { grace: '1m', ...options }),
  codes: () => createCodes(tokens, { secret }),
  setClock(ms) {
    travelled = ms;
  },
  location: () => import.meta.resolve('token-action'),
};

/** What can be sent of a result: its fields with the id or code that it hides, and all that an iterator gives. */
async function sendable(value) {
  if (value?.[Symbol.asyncIterator]) {
    const items = [];
    for await (const item of value) items.push(item);
    return sendable(items);
  }
  if (Array.isArray(value)) return Promise.all(value.map(sendable));
  if (typeof value !== 'object' || value === null) return value;
  const { id, code, token } = value;
  return { ...value, ...(id && { id }), ...(code && { code }), ...(token && { token: await sendable(token) }) };
}

async function follow(steps) {
  let value = PARTS;
  for (const [name, ...args] of steps) {
    // A builder is a thenable too, and awaiting it would create its token early.
    value = (value instanceof Promise ? await value : value)[name](...args);
  }
  return sendable(await value);
}

process.on('message', ({ number, steps }) =>
  follow(steps).then(
    (result) => process.send({ number, result }),
    (error) => process.send({ number, error: error.reason ?? error.stack }),
  ),
);
process.on('disconnect', () => process.exit());
