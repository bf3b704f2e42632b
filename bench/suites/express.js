import { once } from 'node:events';
import express from 'express';
import { consumeToken } from 'token-action/express';
import { httpRows } from '../http.js';

async function serve(lookups, tokens) {
  const app = express();
  const routes = Object.entries(lookups).map(([name, lookUp]) => [
    name,
    async (request, response) => {
      const payload = await lookUp(request.params.token);
      if (payload) response.json(payload);
      else response.sendStatus(404);
    },
  ]);
  for (const [name, handler] of routes) app.post(`/${name}/:token`, handler);
  app.post('/middleware/:token', consumeToken(tokens), (request, response) => response.json(request.token.payload));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { port: server.address().port, close: () => server.close() };
}

export default () => httpRows('Express', serve, 6000);
