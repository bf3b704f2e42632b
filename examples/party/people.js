// A person is the mail address that they signed in with. The browser cookie never identifies a person, because people
// share browsers. A real app would use its own sessions.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { nextOf, tell } from './html.js';

/** Lax, so that a click on a link in a mail sends the cookies. Over HTTPS, add `secure: true`. */
const COOKIE_OPTIONS = { httpOnly: true, sameSite: 'lax' };

function cookieOf(req, name) {
  return new RegExp(`(?:^|; )${name}=([\\w-]{26,64})(?:;|$)`).exec(req.get('cookie') ?? '')?.[1];
}

function knowBrowser(req, res, next) {
  // Otherwise a form on another site could sign a visitor in to an attacker's account.
  if (req.method === 'POST' && req.get('sec-fetch-site') === 'cross-site') return res.sendStatus(403);
  req.browser = cookieOf(req, 'browser') ?? randomUUID();
  res.cookie('browser', req.browser, COOKIE_OPTIONS);
  next();
}

export function createPeople(tokens, forgetClicks) {
  const sessions = tokens.purpose('session', { until: '1 day' });
  const routes = Router();

  routes.use(knowBrowser, async (req, _res, next) => {
    req.email = (await sessions.find(cookieOf(req, 'session')))?.subject;
    next();
  });

  routes.get('/account', (req, res) => {
    if (!req.email) return res.redirect(303, '/sign-in');
    tell(res, { title: 'You are signed in', message: `Your seats and votes belong to ${req.email}.` });
  });

  routes.post('/sign-out', async (req, res) => {
    // Otherwise once() would treat a resent sign-in form as a double click, and sign the browser in again.
    await forgetClicks(req);
    await sessions.revoke(cookieOf(req, 'session'));
    res.clearCookie('session').redirect(303, nextOf(req) || '/');
  });

  async function signIn(req, res, email, next) {
    const session = await sessions.for(email).about(req.browser).replacing();
    res.cookie('session', session.id, COOKIE_OPTIONS).redirect(303, next || '/account');
  }

  return { routes, signIn };
}
