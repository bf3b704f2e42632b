// One mail with a link and a code. The link works in the browser that asked for it, and the code in any.

import { Router } from 'express';
import { createCodes } from 'token-action/codes';
import { validateToken } from 'token-action/express';
import { askAgain, linkTo, tell, textField } from './html.js';
import { codePage, confirmPage, emailPage, linkOnlyPage, USED_LINK } from './sign-in-pages.js';

const ADDRESS = /^[^\s@\p{C}]+@[^\s@\p{C}]+$/u;

function readForm(req, res, next) {
  // One spelling for each mailbox, or each spelling would get guesses of its own.
  res.locals.email = textField(req, 'email').toLowerCase();
  return ADDRESS.test(res.locals.email) ? next() : askAgain(res, 'That is not a mail address.', '/sign-in');
}

export function signInRoutes(tokens, { once, sendMail, signIn }) {
  const codes = createCodes(tokens, { purpose: 'sign-in', until: '10m' });
  const links = tokens.purpose('sign-in-link', { until: '10m', hash: true });
  const pauses = tokens.purpose('sign-in-pause', { until: '30s', ephemeral: true });
  const routes = Router();

  routes.get('/sign-in', (req, res) => res.send(emailPage(req)));

  /** True once in 30 seconds for an address, since a custom id is taken for as long as its token lives. */
  const mayMailAgain = async (email) => (await pauses.createMany([email])).length > 0;

  async function mail(req, email) {
    const { code, reason, retryAt } = await codes.issue(email);
    // Anyone can lock an address with wrong codes. A link cannot be guessed, so its owner still gets one.
    const isSent = reason === 'locked' ? await mayMailAgain(email) : !reason;
    if (isSent) {
      await links.revokeAll({ subject: email });
      const token = await links.for(email).about(req.browser);
      await sendMail({ to: email, link: linkTo(req, '/sign-in/link/:token', token), code });
    }
    return { isSent, reason, retryAt };
  }

  routes.post('/sign-in', readForm, async (req, res) => {
    const { email } = res.locals;
    const result = await once(req, () => mail(req, email));
    const nextPage = result.reason === 'locked' ? linkOnlyPage : codePage;
    res.status(result.isSent ? 200 : 429).send(nextPage(req, email, result));
  });

  async function useCode(email, typed) {
    const result = await codes.verify(email, typed);
    if (!result.ok) return result;
    // This ends the link. If there was none to end, it was used a moment ago.
    return (await links.revokeAll({ subject: email })) ? result : { ok: false, reason: 'not_found' };
  }

  routes.post('/sign-in/code', readForm, async (req, res) => {
    const { email } = res.locals;
    const result = await once(req, () => useCode(email, req.body.code));
    if (result.ok) return signIn(req, res, email);
    res.status(result.reason === 'locked' ? 429 : 422).send(codePage(req, email, result));
  });

  async function useLink(req) {
    const link = await links.consume(req.params.token, { resource: req.browser });
    if (!link) return null;
    await codes.revoke(link.subject);
    await codes.unlock(link.subject);
    return link.subject;
  }

  async function refuseLink(req, res) {
    // A link that is alive and yet refused is in another browser.
    const link = await links.find(req.params.token);
    return link ? res.send(codePage(req, link.subject)) : tell(res, USED_LINK);
  }

  const inItsBrowser = validateToken(links, {
    resource: (req) => req.browser,
    onRefused: (_reason, req, res) => refuseLink(req, res),
  });
  routes.get('/sign-in/link/:token', inItsBrowser, (req, res) => res.send(confirmPage(req, req.token.subject)));

  routes.post('/sign-in/link/:token', async (req, res) => {
    const email = await once(req, () => useLink(req));
    return email ? signIn(req, res, email) : refuseLink(req, res);
  });

  return routes;
}
