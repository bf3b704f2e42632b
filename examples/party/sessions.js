// Who is signed in. A real app would use the sessions that it has.

import { Router } from 'express';
import { COOKIE_OPTIONS, cookieOf } from './cookies.js';
import { html, page } from './html.js';

export function createSessions(tokens) {
  const sessions = tokens.purpose('session', { until: '1 day' });
  const routes = Router();

  routes.use(async (req, _res, next) => {
    req.email = (await sessions.find(cookieOf(req, 'session')))?.subject;
    next();
  });

  routes.get('/account', (req, res) => {
    if (!req.email) return res.redirect(303, '/sign-in');
    const content = html`<form method="post" action="/sign-out">
      <h2>${req.email}</h2>
      <p>When you accept an invite, its host sees this address.</p>
      <button>Sign out</button>
    </form>`;
    res.set('cache-control', 'no-store').send(page('You are signed in', content));
  });

  routes.post('/sign-out', async (req, res) => {
    await sessions.revoke(cookieOf(req, 'session'));
    res.clearCookie('session').redirect(303, '/');
  });

  async function signIn(res, email) {
    res.cookie('session', (await sessions.for(email)).id, COOKIE_OPTIONS).redirect(303, '/account');
  }
  return { routes, signIn };
}
