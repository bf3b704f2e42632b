// One of the processes in a race. It opens the store, then runs each job that it is sent, many times at once.

import { randomUUID } from 'node:crypto';
import { createTokens } from 'token-action';
import { createAuth } from 'token-action/auth';
import { keyvStore } from 'token-action/stores/keyv';

const [url, through] = process.argv.slice(2);

async function open() {
  if (through === 'url') return url;
  if (through === 'keyv6') {
    const { Keyv, KeyvRedis } = await import('keyv6');
    return keyvStore(new Keyv(new KeyvRedis(url)));
  }
  const { Keyv } = await import('keyv');
  const { default: Adapter } = await import(url.startsWith('redis') ? '@keyv/redis' : '@keyv/postgres');
  return keyvStore(new Keyv(new Adapter(url)));
}

const store = await open();

const JOBS = {
  connect: (tokens) => tokens.find('nothing'),
  create: async (tokens, tries) => (await tokens.tries(tries)).id,
  consume: async (tokens, id) => (await tokens.consumeOrFail(id)).tries,
  vote: async (tokens, id, index) => (await tokens.consumeOrFail(id, { by: `voter:${index % 10}` })).tries,
  pay: async (tokens, id, index) => (await tokens.consumeOrFail(id, { spendKey: `order-${index % 10}` })).tries,
  hold: async (tokens, id) => (await tokens.hold(id, { spendKey: randomUUID(), until: '5m' })).reason ?? 'granted',
  replace: async (tokens, subject) => (await tokens.for(subject).replacing()).id,
  find: async (tokens, ids) => (await Promise.all(ids.map((id) => tokens.find(id)))).filter(Boolean).length,
  login: (tokens, subject) => createAuth(tokens).issuePair(subject),
  rotate: (tokens, refreshToken) => createAuth(tokens, { grace: '5m' }).rotate(refreshToken),
  devices: (tokens, subject) => createAuth(tokens).list(subject),
};

const tokens = createTokens({ store, until: '10m', timeout: '50s', retention: '1m' });

process.on('message', async ({ job, argument, count }) => {
  const call = (_, index) => JOBS[job](tokens, argument, index).catch((error) => error.reason ?? String(error));
  process.send(await Promise.all(Array.from({ length: count }, call)));
});
process.on('disconnect', () => process.exit());
process.send('ready');
