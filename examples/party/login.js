// Login, refresh, logout and a protected route. public/api-client.js calls them.

import { json, Router } from 'express';
import { ref, TokenError } from 'token-action';
import { createAuth, tokenGuard } from 'token-action/auth';
import { requireAbilities, requireAuth } from 'token-action/express';
import { html, page, textField } from './html.js';

const loginForms = html`<form>
    <h2>Log in</h2>
    <p>Any name will do. The password is “party”.</p>
    <label>Name <input name="name" value="ann" maxlength="80" autocomplete="username" required></label>
    <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
    <button>Log in</button>
  </form>
  <section>
    <h2>Make a call</h2>
    <button id="me">Who am I?</button> <button id="refresh">Refresh</button> <button id="logout">Log out</button>
    <output>No call yet.</output>
  </section>
  <script type="module" src="/api-client.js"></script>`;

export function loginRoutes(tokens) {
  const auth = createAuth(tokens, { rotation: 'forgiving' });
  const signedIn = requireAuth(tokenGuard(auth));
  const refreshing = requireAuth(tokenGuard(auth, { type: 'refresh' }));
  const routes = Router();

  routes.get('/login', (req, res) => res.send(page(req, 'Use the API', loginForms)));

  routes.post('/api/login', json(), async (req, res) => {
    const name = textField(req, 'name');
    if (!/^[^\p{Cc}\p{Cs}]+$/u.test(name)) {
      return res.status(422).json({ error: 'bad_name', message: 'A name must be one line of text.' });
    }
    // A real app checks its own users' password hashes here.
    if (req.body.password !== 'party') {
      return res.status(401).json({ error: 'wrong_login', message: 'The password is wrong.' });
    }
    res.json(await auth.issuePair(ref('user', name), { name: 'browser', abilities: ['profile:read'] }));
  });

  routes.get('/api/me', signedIn, requireAbilities({ all: ['profile:read'] }), (req, res) => {
    res.json({ subject: req.auth.subject, abilities: req.auth.abilities });
  });

  routes.post('/api/refresh', refreshing, async (req, res) => {
    res.json(await auth.rotate(req.auth.token));
  });

  // Logout takes the refresh token, so that it works after the access token has expired.
  routes.post('/api/logout', refreshing, async (req, res) => {
    res.json({ loggedOut: await auth.revokeGroup(req.auth.token.group) });
  });

  // rotate() throws a TokenError if a logout happens just after the guard has passed.
  routes.use('/api', (error, _req, res, next) =>
    error instanceof TokenError ? res.status(error.status).json({ error: error.reason }) : next(error),
  );

  return routes;
}
