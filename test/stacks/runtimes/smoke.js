// Serves a link and an API route on the runtime's own server, calls both, and prints what they answered.

import process from 'node:process';
import { createTokens } from 'token-action';
import { createAuth, tokenGuard } from 'token-action/auth';
import { consumeToken, requireAuth } from 'token-action/fetch';

const tokens = createTokens({ store: process.argv[2], timeout: '30s', hash: true });
const auth = createAuth(tokens);

const routes = {
  '/rsvp': consumeToken(tokens, () => new Response('Welcome')),
  '/fails': consumeToken(tokens, () => new Response('No', { status: 422 })),
  '/me': requireAuth(tokenGuard(auth), (request) => new Response(request.auth.subject)),
};
const handle = (request) => routes[new URL(request.url).pathname](request);
const address = { hostname: '127.0.0.1', port: 0 };
const server = globalThis.Bun
  ? Bun.serve({ ...address, fetch: handle })
  : Deno.serve({ ...address, onListen() {} }, handle);

async function post(path, init) {
  const answer = await fetch(`http://127.0.0.1:${server.port ?? server.addr.port}${path}`, { method: 'POST', ...init });
  return { status: answer.status, text: await answer.text() };
}

const { id } = await tokens.until('1h').tries(3);
const present = async (path) => (await post(path, { body: new URLSearchParams({ token: id }) })).status;
const failure = await present('/fails');
const guests = await Promise.all(Array.from({ length: 6 }, () => present('/rsvp')));

const { accessToken } = await auth.rotate((await auth.issuePair('user:1')).refreshToken);
const me = (await post('/me', { headers: { authorization: `Bearer ${accessToken}` } })).text;

console.log(JSON.stringify({ failure, guests: guests.sort(), me, stranger: (await post('/me')).status }));
await (server.stop ?? server.shutdown).call(server);
// If the runtime lost the action's async context, close() would wait for this action and the test would time out.
await tokens.use(await tokens.until('1h'), async () => {
  await new Promise((resolve) => setTimeout(resolve));
  await tokens.close({ timeout: '1h' });
});
