// Replaces a mail server: the app's mails appear on a public page.

import { Router } from 'express';
import { html, page } from './html.js';

const KEPT = 20;

const showMail = ({ to, link, code }) => html`<section>
  <h2>To ${to}</h2>
  <p>Sign in with this link, in the browser where you asked for it:</p>
  <a class="link" href="${link}">${link}</a>
  ${code ? html`<p>Or type this code, in any browser: <code>${code}</code></p>` : ''}
</section>`;

export function createOutbox() {
  let mails = [];
  const routes = Router();

  routes.get('/outbox', (req, res) => {
    const content = mails.length > 0 ? mails.map(showMail) : html`<p>No mail has been sent.</p>`;
    res.send(page(req, 'Outbox', content));
  });

  function sendMail(mail) {
    mails = [mail, ...mails].slice(0, KEPT);
  }
  return { routes, sendMail };
}
