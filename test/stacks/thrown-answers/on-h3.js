// Sends a token to h3 1 and 2 in each way, and prints each answer's status with the tries that are left of three.

import { once } from 'node:events';
import { createServer } from 'node:http';
import * as one from 'h3';
import * as two from 'h3-2/node';
import { createTokens } from 'token-action';
import { consumeToken } from 'token-action/fetch';

const tokens = createTokens({ store: 'memory', until: '1h' });

const endingsOn = (h3) => ({
  response: () => new Response('Done.'),
  data: () => ({ status: 500 }),
  nothing: () => {},
  redirect: (event) => h3.sendRedirect(event, '/done', 303),
  status: (event) => h3.setResponseStatus(event, 422) ?? 'No.',
  thrown: () => Promise.reject(h3.createError({ statusCode: 409 })),
  returned: () => h3.createError({ statusCode: 409 }),
});

async function seenOn(h3, router, listenerOf) {
  const route = (path, handler) => router.post(path, h3.defineEventHandler(handler));
  for (const [name, end] of Object.entries(endingsOn(h3))) route(`/${name}/:token`, consumeToken(tokens, end));
  const echo = consumeToken(tokens, async (event) => (await h3.readBody(event)).name);
  route('/echo', echo);
  const server = createServer(listenerOf());
  await once(server.listen(0, '127.0.0.1'), 'listening');

  let count = 0;
  async function send(place) {
    const { id } = await tokens.tries(3).as(`é ${server.address().port} ${count++}`);
    const [path, body] = place(encodeURIComponent(id), id);
    const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`, {
      method: 'POST',
      redirect: 'manual',
      body,
    });
    return { response, tries: (await tokens.find(id)).tries };
  }
  const seen = {};
  for (const name of Object.keys(endingsOn(h3))) {
    const { response, tries } = await send((escaped) => [`/${name}/${escaped}`]);
    seen[name] = [response.ok ? 'ok' : response.status, tries];
    if (response.status < 400) seen[name].push(response.headers.get('cache-control'));
  }
  for (const [name, place] of Object.entries({
    query: (escaped) => [`/echo?token=${escaped}`, new URLSearchParams({ name: 'Ann' })],
    body: (_, token) => ['/echo', new URLSearchParams({ token, name: 'Ann' })],
  })) {
    const { response, tries } = await send(place);
    seen[name] = [await response.text(), tries];
  }
  server.closeAllConnections();
  server.close();
  return seen;
}

// Preemptive, as in Nitro: a handler that returns nothing has answered.
const [router, app] = [one.createRouter({ preemptive: true }), new two.H3()];
console.log(
  JSON.stringify({
    1: await seenOn(one, router, () => one.toNodeListener(one.createApp().use(router))),
    2: await seenOn(two, app, () => two.toNodeHandler(app)),
  }),
);
