// One mail with a link and a code. The link works in the browser that asked for it, and the code in any.

import { randomUUID } from 'node:crypto';
import { Router } from 'express';
import { createCodes } from 'token-action/codes';
import { consumeToken } from 'token-action/express';
import { COOKIE_OPTIONS, cookieOf } from './cookies.js';
import { askAgain, linkTo, textField } from './html.js';
import { codePage, emailPage, linkOnlyPage } from './sign-in-pages.js';

const ADDRESS = /^[^\s@\p{C}]+@[^\s@\p{C}]+$/u;

function readForm(req, res, next) {
  // Another site could otherwise sign a visitor in to an account of its own.
  if (req.get('sec-fetch-site') === 'cross-site') return res.sendStatus(403);
  // One spelling for each mailbox, or each spelling would get guesses of its own.
  res.locals.email = textField(req, 'email').toLowerCase();
  return ADDRESS.test(res.locals.email) ? next() : askAgain(res, 'That is not a mail address.');
}

export function signInRoutes(tokens, { sendMail, signIn }) {
  const codes = createCodes(tokens, { purpose: 'sign-in', until: '10m' });
  const links = tokens.purpose('sign-in-link', { until: '10m', hash: true });
  const pauses = tokens.purpose('sign-in-pause', { until: '30s', ephemeral: true });
  const routes = Router();

  routes.get('/sign-in', (_req, res) => res.send(emailPage));

  async function mail(req, res, email, code) {
    const browser = cookieOf(req, 'browser') ?? randomUUID();
    res.cookie('browser', browser, COOKIE_OPTIONS);
    await links.revokeAll({ subject: email });
    const token = await links.for(email).about(browser);
    await sendMail({ to: email, link: linkTo(req, '/sign-in/link/:token', token), code });
  }

  /** True once in 30 seconds for an address, since a custom id is taken for as long as its token lives. */
  async function mayMailAgain(email) {
    try {
      return Boolean(await pauses.as(email));
    } catch (error) {
      if (error.code === 'ERR_TOKEN_EXISTS') return false;
      throw error;
    }
  }

  routes.post('/sign-in', readForm, async (req, res) => {
    const { email } = res.locals;
    const sent = await codes.issue(email);
    if (sent.ok) await mail(req, res, email, sent.code);
    if (sent.reason !== 'locked') return res.status(sent.ok ? 200 : 429).send(codePage(email, sent));

    // Anyone can lock an address with wrong codes. A link cannot be guessed, so its owner still gets one.
    if (await mayMailAgain(email)) await mail(req, res, email);
    res.send(linkOnlyPage(email));
  });

  routes.post('/sign-in/code', readForm, async (req, res) => {
    const { email } = res.locals;
    const result = await codes.verify(email, req.body.code);
    if (!result.ok) return res.status(result.reason === 'locked' ? 429 : 422).send(codePage(email, result));
    // This ends the link. If there was none to end, it was used a moment ago.
    if (await links.revokeAll({ subject: email })) return signIn(res, email);
    res.status(422).send(codePage(email, { reason: 'not_found' }));
  });

  const useLink = consumeToken(links, {
    resource: (req) => cookieOf(req, 'browser'),
    confirm: ({ subject }) => ({ title: `Sign in as ${subject}?`, button: 'Sign in' }),
    async onRefused(_reason, req, res) {
      // A link that is alive and yet refused is in another browser.
      const link = await links.find(req.params.token);
      if (link) return res.send(codePage(link.subject));
      return { status: 410, title: 'This link no longer works', message: 'Ask for a new mail.' };
    },
  });
  routes.all('/sign-in/link/:token', useLink, async (req, res) => {
    const email = req.token.subject;
    await codes.revoke(email);
    await codes.unlock(email);
    await signIn(res, email);
  });

  return routes;
}
