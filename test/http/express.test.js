import { fileURLToPath } from 'node:url';
import express5 from 'express';
import express4 from 'express4';
import { bindToken, consumeToken, validateToken } from 'token-action/express';
import { describe, expect, test } from 'vitest';
import { listen } from '../support/frameworks.js';
import { jsonOf, servedTokens, statusOf } from '../support/requests.js';

const reject = () => Promise.reject(new Error('The database is away.'));
const redirectErrors = (_error, _req, res, _next) => res.redirect('/sorry');

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_, express) => {
  async function setUp(define) {
    const served = servedTokens();
    const server = express();
    define(server, served.tokens);
    const token = await served.tokens.with('hello');
    return { app: await listen(server), token, left: () => served.triesOf(token) };
  }

  test('app.param binds a parameter of any name, and a spend after it costs one try', async () => {
    const { app, token, left } = await setUp((server, tokens) => {
      const show = (req, res) => res.json(req.token.payload);
      server.param('invitation', bindToken(tokens));
      server.get('/:invitation', show).post('/:invitation', consumeToken(tokens, { key: 'invitation' }), show);
    });

    expect([await jsonOf(app(`/${token}`)), await left()]).toEqual(['hello', 1]);
    expect([await jsonOf(app.post(`/${token}`)), await left()]).toEqual(['hello', 0]);
    expect(await statusOf(app(`/${token}`))).toBe(404);
  });

  test('of() gives the token of a request that passed, and throws for any other', async () => {
    let valid;
    const { app, token } = await setUp((server, tokens) => {
      valid = validateToken(tokens);
      server.get('/', valid, (req, res) => res.json(valid.of(req).payload));
    });

    expect(await jsonOf(app(`/?token=${token}`))).toBe('hello');
    expect(() => valid.of({})).toThrow('did not pass through this validateToken()');
  });

  test.each([
    ['next(error)', (_req, _res, next) => next(new Error('No.')), 500],
    ['a rejection', reject, 500],
    ['a route that nothing answers', (_req, _res, next) => next(), 404],
    ['writeHead', (_req, res) => res.writeHead(409).end(), 409],
    ['flushHeaders', (_req, res) => res.status(409).flushHeaders(), 409],
    ['sendFile', (_req, res) => res.status(409).sendFile(fileURLToPath(import.meta.url), { dotfiles: 'allow' }), 409],
  ])('a failure by %s is refunded first, with no error handler', async (_, handler, status) => {
    const { app, token, left } = await setUp((server, tokens) => {
      server.post('/after', consumeToken(tokens), handler).post('/inside', consumeToken(tokens, handler));
    });

    for (const path of ['/after', '/inside']) {
      expect([await statusOf(app.post(`${path}?token=${token}`)), await left()]).toEqual([status, 1]);
    }
  });

  test("under app.use, a later route's error is refunded though the error handler redirects", async () => {
    const { app, token, left } = await setUp((server, tokens) => {
      server.use('/party', consumeToken(tokens), express.Router().post('/rsvp', reject)).use(redirectErrors);
    });

    expect([await statusOf(app.post(`/party/rsvp?token=${token}`)), await left()]).toEqual([302, 1]);
  });

  test('an error after a success was sent earns no refund', async () => {
    const { app, token, left } = await setUp((server, tokens) => {
      const answerThenReject = (_req, res) => res.json('done') && reject();
      server.post('/', consumeToken(tokens), answerThenReject).use((_error, _req, _res, _next) => {});
    });

    expect(await jsonOf(app.post(`/?token=${token}`))).toBe('done');
    expect([await statusOf(app.post(`/?token=${token}`)), await left()]).toEqual([404, 0]);
  });

  test('onRefused may render a view, which is sent later', async () => {
    const { app } = await setUp((server, tokens) => {
      class View {
        path = 'refused';
        render = ({ reason }, done) => setImmediate(done, null, reason);
      }
      const onRefused = (reason, _req, res) => res.status(410).render('refused', { reason });
      server.set('view', View).get('/', validateToken(tokens, { onRefused }));
    });

    const response = await app('/');

    expect([response.status, await response.text()]).toEqual([410, 'not_found']);
  });
});
