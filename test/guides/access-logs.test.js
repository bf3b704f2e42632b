import express from 'express';
import * as forExpress from 'token-action/express';
import * as forFastify from 'token-action/fastify';
import { expect, test } from 'vitest';
import { listen } from '../support/frameworks.js';
import { runGuide } from '../support/guides.js';
import { eventually } from '../support/processes.js';
import { servedTokens } from '../support/requests.js';

const underExpress = (logger, tokens) => {
  const redirect = (req, res) => res.redirect(`/files/${req.token}`);
  return express()
    .use(logger)
    .use('/team', express.Router().get('/rsvp{/:token}', forExpress.validateToken(tokens, redirect)));
};

async function underFastify(fastify, tokens) {
  const redirect = (request, reply) => reply.redirect(`/files/${request.token}`);
  await fastify.get('/team/rsvp/:token?', forFastify.validateToken(tokens, redirect)).ready();
  return fastify.server;
}

test("the other guides' links are on the list", async () => {
  const { safeUrl } = await runGuide('operating', { logStream: { write() {} } });
  for (const path of ['join', 'vote', 'ballot', 'reset', 'confirm', 'cancel', 'sign-in/link'])
    expect(safeUrl(`/${path}/01J`)).toBe(`/${path}/:token`);
});

test.each([
  ['morgan', (guide, tokens) => underExpress(guide.morganLogger, tokens)],
  ['pino-http', (guide, tokens) => underExpress(guide.pinoLogger, tokens)],
  ['Fastify', (guide, tokens) => underFastify(guide.fastify, tokens)],
])("no part of a token gets into %s's lines", async (_, build) => {
  let log = '';
  const guide = await runGuide('operating', { logStream: { write: (line) => (log += line) } });
  const { tokens } = servedTokens();
  const app = await listen(await build(guide, tokens));
  const { id } = await tokens.create();
  const paths = [`/team/rsvp/${id}`, `/team/rsvp?token=${id}`, `/team/RSVP/${id}/x`, `/login?next=/a/${id}`];

  for (const path of [...paths, `/team/rsvp/${id.slice(0, 9)}%20${id.slice(9)}`, '/last']) {
    await (await app(path, { headers: { referer: `https://example.com/rsvp/${id}` } })).text();
  }
  await eventually(() => log.includes('/last'), 'the last line');

  expect(log).toContain('/team/rsvp/:token');
  expect(log).not.toContain(id.slice(9));
});
