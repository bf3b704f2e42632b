import { promisify } from 'node:util';
import express5 from 'express';
import session from 'express-session';
import express4 from 'express4';
import { createAuth, sessionGuard, tokenGuard } from 'token-action/auth';
import { requireAuth, skipSession } from 'token-action/express';
import { describe, expect, test } from 'vitest';
import { SECRET, stoppedTokens } from '../support/clock.js';
import { listen } from '../support/frameworks.js';
import { times } from '../support/observe.js';
import { BROWSER, bearer, jsonBody, jsonOf, statusOf } from '../support/requests.js';

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s with express-session', (_, express) => {
  async function setUp(key) {
    const auth = createAuth(stoppedTokens().tokens);
    const store = new session.MemoryStore();
    const sessions = session({ store, secret: SECRET, resave: false, saveUninitialized: true });
    const signedIn = requireAuth(
      sessionGuard((req) => req.session.user),
      tokenGuard(auth, { type: 'api', key }),
    );
    const server = express().use(express.json(), skipSession(sessions, { key }));
    server.post('/login', (req, res) => {
      req.session.regenerate(() => {
        req.session.user = 'ann';
        req.session.save(() => res.end());
      });
    });
    server.post('/me', signedIn, (req, res) => {
      req.session.visits = (req.session.visits ?? 0) + 1;
      res.json({ guard: req.auth.guard, visits: req.session.visits });
    });
    const app = await listen(server);
    const logIn = async (init) => (await app.post('/login', init)).headers.get('set-cookie')?.split(';')[0];
    return { app, logIn, token: await auth.issue('client:billing'), stored: promisify(store.length.bind(store)) };
  }

  test('100 token requests store no session and set no cookie', async () => {
    const { app, token, stored } = await setUp();
    const ways = [
      ['/me', bearer(token)],
      [`/me?api_token=${token}`],
      ['/me', jsonBody({ api_token: token })],
      ['/me', { headers: { authorization: `Basic ${btoa(`billing:${token}`)}` } }],
    ];

    const responses = await times(100, (index) => app.post(...ways[index % ways.length]));

    for (const response of responses) {
      expect([response.headers.get('set-cookie'), await response.json()]).toEqual([
        null,
        { guard: 'token', visits: 1 },
      ]);
    }
    expect(await stored()).toBe(0);
  });

  test("a browser's login is unharmed by a token request that carries its cookie", async () => {
    const { app, logIn, token, stored } = await setUp();
    const cookie = await logIn();
    const visit = (headers) => jsonOf(app.post('/me', { headers: { cookie, ...headers } }));

    expect(await visit()).toEqual({ guard: 'session', visits: 1 });
    expect(await visit(bearer(token).headers)).toEqual({ guard: 'token', visits: 1 });
    expect(await visit()).toEqual({ guard: 'session', visits: 2 });
    expect([await stored(), await statusOf(app.post('/me'))]).toEqual([1, 401]);
  });

  test("a browser behind a site's Basic password keeps its session", async () => {
    const { app, logIn } = await setUp();
    const headers = { ...BROWSER, authorization: `Basic ${btoa('staging:password')}` };

    const cookie = await logIn({ headers });

    expect(await jsonOf(app.post('/me', { headers: { ...headers, cookie } }))).toMatchObject({ guard: 'session' });
  });

  test('a throwaway session can be regenerated and saved, and key names the token', async () => {
    const { app, token, stored } = await setUp('key');

    const response = await app.post(`/login?key=${token}`);

    expect([response.status, response.headers.get('set-cookie'), await stored()]).toEqual([200, null, 0]);
  });
});
