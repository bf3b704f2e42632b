// Sends each shape at the largest size that is searched, and prints the statuses. It runs in a process of its own.

import { Hono } from 'hono';
import { createTokens } from 'token-action';
import { createAuth, tokenGuard } from 'token-action/auth';
import * as forFetch from 'token-action/fetch';
import * as forHono from 'token-action/hono';
import { SHAPES, shaped } from './shapes.js';

const tokens = createTokens();
const passed = () => new Response('passed');
const readFirst = (c, next) => c.req.arrayBuffer().then(next);
const hono = new Hono()
  .post('/link', forHono.consumeToken(tokens), passed)
  .post('/read', readFirst, forHono.consumeToken(tokens), passed)
  .post('/api', forHono.requireAuth(tokenGuard(createAuth(tokens), { type: 'api' })), passed);

const statuses = {};
async function send(name, shape, handle, path) {
  const response = await handle(new Request(`http://localhost${path}`, shaped(SHAPES[shape], 8 * 2 ** 20)));
  statuses[name] = [...new Set([...(statuses[name] ?? []), response.status])];
}

for (const shape of Object.keys(SHAPES)) await send('fetch', shape, forFetch.consumeToken(tokens, passed), '/');
for (const shape of ['form: names without values', 'JSON: a list of objects', 'multipart: many files']) {
  for (const path of ['/link', '/read', '/api']) await send(path, shape, hono.fetch, path);
}
console.log(JSON.stringify(statuses));
