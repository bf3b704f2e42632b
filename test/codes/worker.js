// One process of a crew. It makes the calls that it is sent, and notes each comparison in a file before it is made.

import { AsyncLocalStorage } from 'node:async_hooks';
import crypto from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { inspect } from 'node:util';
import { TokenStoreError } from 'token-action';
import { createCodes } from 'token-action/codes';
import { SECRET } from '../support/clock.js';
import { openApp } from '../support/load-app.js';

const { target, timeout, options, journal } = JSON.parse(process.argv[2]);
const { tokens } = await openApp(target, timeout);
const codes = createCodes(tokens, { secret: SECRET, ...options });

// A guess cannot be compared without its HMAC, whatever the store and whatever the caller is told.
const running = new AsyncLocalStorage();
// One guess has several where it is also looked for among the codes that resends replaced.
const noted = new WeakSet();
const { createHmac } = crypto;
crypto.createHmac = (...args) => {
  const call = running.getStore();
  const [method, subject, typed] = call;
  if (method === 'verify' && !noted.has(call)) appendFileSync(journal, `${subject} ${typed}\n`);
  noted.add(call);
  return createHmac(...args);
};
syncBuiltinESMExports();

const make = ([method, ...args]) =>
  codes[method](...args).then(
    (result) => ({ ...result }),
    (error) => ({ reason: error instanceof TokenStoreError ? 'outage' : 'crash', error: inspect(error, { depth: 9 }) }),
  );

process.on('message', async ({ number, calls }) => {
  process.send({ number, results: await Promise.all(calls.map((call) => running.run(call, make, call))) });
});
process.on('disconnect', () => process.exit());
process.send('ready');
