// Who is asking: a browser, which may be signed in to an address. A real app would use the sessions that it has.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { html, page } from './html.js';

/** Lax, so that they come along when a link in a mail is opened. Over HTTPS, add `secure: true`. */
const COOKIE_OPTIONS = { httpOnly: true, sameSite: 'lax' };
const A_YEAR = 365 * 86_400_000;

function cookieOf(req, name) {
  return new RegExp(`(?:^|; )${name}=([\\w-]{26,64})(?:;|$)`).exec(req.get('cookie') ?? '')?.[1];
}

function knowBrowser(req, res, next) {
  // Another site's form comes without our cookies, and could sign a visitor in to an account of its own.
  if (req.method === 'POST' && req.get('sec-fetch-site') === 'cross-site') return res.sendStatus(403);
  req.browser = cookieOf(req, 'browser') ?? randomUUID();
  res.cookie('browser', req.browser, { ...COOKIE_OPTIONS, maxAge: A_YEAR });
  next();
}

/** Hosts see this name, so it is not the whole cookie. */
const guestName = (req) => `Guest ${req.browser.slice(0, 8)}`;

export function createPeople(tokens, forgetClicks) {
  const sessions = tokens.purpose('session', { until: '1 day' });
  // That a guest has signed in to an address. It outlasts the session.
  const aliases = tokens.purpose('alias', { until: '365 days' });
  const routes = Router();

  routes.use(knowBrowser, async (req, _res, next) => {
    req.email = (await sessions.find(cookieOf(req, 'session')))?.subject;
    next();
  });

  routes.get('/account', (req, res) => {
    if (!req.email) return res.redirect(303, '/sign-in');
    const content = html`<section>
      <h2>${req.email}</h2>
      <p>When you accept an invite, its host sees this address.</p>
      <a href="/">Go to the start page</a>
    </section>`;
    res.send(page(req, 'You are signed in', content));
  });

  routes.post('/sign-out', async (req, res) => {
    // Or the sign-in form, sent again from the browser's history, would count as a double click.
    await forgetClicks(req);
    await sessions.revoke(cookieOf(req, 'session'));
    res.clearCookie('session').redirect(303, '/');
  });

  async function signIn(req, res, email) {
    await aliases.for(email).about(guestName(req)).replacing();
    const session = await sessions.for(email).about(req.browser).replacing();
    res.cookie('session', session.id, COOKIE_OPTIONS).redirect(303, '/account');
  }

  /** This browser's guest name, the address that it is or was signed in to, and the guest names of that address. */
  async function namesOf(req) {
    const guest = guestName(req);
    const emails = req.email ? [req.email] : (await aliases.list({ resource: guest })).map((row) => row.subject);
    const rows = await Promise.all(emails.map((subject) => aliases.list({ subject })));
    return [guest, ...emails, ...rows.flat().map((row) => row.resource)];
  }

  /** The `by` of a link. Someone who has used it keeps the name that they had then, so signing in or out gains nothing. */
  async function actorOn(links, req) {
    const names = await namesOf(req);
    for await (const actor of links.actors(req.params.token)) if (names.includes(actor)) return actor;
    return req.email ?? guestName(req);
  }

  return { routes, signIn, actorOn };
}
