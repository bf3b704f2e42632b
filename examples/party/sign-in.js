// One mail with a link and a code. The link works in the browser that asked for it, and the code in any browser.

import { Router } from 'express';
import { createCodes } from 'token-action/codes';
import { askAgain, linkTo, nextOf, tell, textField } from './html.js';
import { confirmPage, emailPage, mailPage, USED_LINK } from './sign-in-pages.js';

const ADDRESS = /^[^\s@\p{C}]+@[^\s@\p{C}]+$/u;

function readEmail(req, res, next) {
  // Without lower case, each spelling of an address would get its own guesses, seat and vote.
  res.locals.email = textField(req, 'email').toLowerCase();
  return ADDRESS.test(res.locals.email) ? next() : askAgain(res, 'That is not a mail address.', '/sign-in');
}

/** Redirects to a GET page, so that Back and reload do not send a form again. */
const showMailPage = (res, query) => res.redirect(303, `/sign-in/code?${new URLSearchParams(query)}`);

export function signInRoutes(tokens, { once, sendMail, signIn }) {
  // `cooldowns` replaces the cooldown of the codes, because it must also limit mails that have no code.
  const codes = createCodes(tokens, { purpose: 'sign-in', until: '10m', cooldown: 0 });
  const cooldowns = tokens.purpose('sign-in-cooldown', { until: '30s', ephemeral: true });
  const links = tokens.purpose('sign-in-link', { until: '10m', hash: true });
  const liveLink = async (email) => (await links.list({ subject: email }))[0];
  const routes = Router();

  async function mail(req, email) {
    // createMany() skips an id that exists, so an address gets one mail in 30 seconds.
    if ((await cooldowns.createMany([email])).length === 0) return 'too_soon';
    // Anyone can lock an address with wrong guesses. There is then no code, but the owner still gets a link.
    const { code } = await codes.issue(email);
    const replaced = await links.revokeAll({ subject: email });
    const payload = { hasCode: Boolean(code), next: nextOf(req) };
    const token = await links.for(email).about(req.browser).with(payload);
    await sendMail({ to: email, link: linkTo(req, '/sign-in/link/:token', token), code });
    return replaced ? 'replaced' : 'sent';
  }

  routes.get('/sign-in', (req, res) => res.send(emailPage(req)));

  routes.post('/sign-in', readEmail, async (req, res) => {
    const { email } = res.locals;
    showMailPage(res, { email, next: nextOf(req), note: await once(req, () => mail(req, email)) });
  });

  routes.get('/sign-in/code', readEmail, async (req, res) => {
    res.send(mailPage(req, res.locals.email, await liveLink(res.locals.email)));
  });

  async function useCode(email, typed) {
    const result = await codes.verify(email, typed);
    // `retryAt` means that the address is locked. Record the lock, so that the page stops asking for a code.
    const link = result.retryAt && (await liveLink(email));
    if (link) await links.update(link, { payload: { ...link.payload, hasCode: false } });
    if (!result.ok) return result;
    // If no link is left to revoke, the link was used at the same moment and has won the race.
    if (!(await links.revokeAll({ subject: email }))) return { ok: false, reason: 'not_found' };
    await cooldowns.destroy(email);
    return result;
  }

  routes.post('/sign-in/code', readEmail, async (req, res) => {
    const { email } = res.locals;
    const { ok, reason, attemptsLeft = 0 } = await once(req, () => useCode(email, req.body?.code));
    if (ok) return signIn(req, res, email, nextOf(req));
    showMailPage(res, { email, next: nextOf(req), note: reason, left: attemptsLeft });
  });

  async function useLink(req) {
    const link = await links.consume(req.params.token, { resource: req.browser });
    if (!link) return null;
    const email = link.subject;
    await Promise.all([codes.revoke(email), codes.unlock(email), cooldowns.destroy(email)]);
    return { email, next: link.payload.next };
  }

  routes.get('/sign-in/link/:token', async (req, res) => {
    const link = await links.find(req.params.token);
    if (!link) return tell(res, USED_LINK);
    if (link.resource !== req.browser) return showMailPage(res, { email: link.subject, next: link.payload.next });
    res.send(confirmPage(req, link.subject));
  });

  routes.post('/sign-in/link/:token', async (req, res) => {
    const used = await once(req, () => useLink(req));
    return used ? signIn(req, res, used.email, used.next) : res.redirect(303, req.path);
  });

  return routes;
}
