import { form, html, page } from './html.js';

export const emailForm = () =>
  form(
    '/sign-in',
    html`<h2>Sign in by mail</h2>
    <p>One mail with a link and a code, and no password.</p>
    <label>Your address
      <input name="email" type="email" value="ann@example.com" autocomplete="email" maxlength="80" required>
    </label>
    <button>Send the mail</button>`,
  );

export const emailPage = (req) => page(req, 'Sign in', emailForm());

export const confirmPage = (req, email) =>
  page(req, `Sign in as ${email}?`, form(req.path, html`<button>Sign in</button>`));

export const USED_LINK = {
  status: 410,
  title: 'This link no longer works',
  message: 'A link works once, for ten minutes, and only until the next mail.',
  to: '/sign-in',
  label: 'Ask for a new mail',
};

const relative = new Intl.RelativeTimeFormat('en');

function inWords(time) {
  const seconds = Math.max(Math.ceil((time - Date.now()) / 1000), 1);
  if (seconds < 120) return relative.format(seconds, 'second');
  if (seconds < 7200) return relative.format(Math.ceil(seconds / 60), 'minute');
  return relative.format(Math.ceil(seconds / 3600), 'hour');
}

const locked = ({ retryAt }) =>
  `There were too many wrong codes. Ask for a new mail and use its link, or try again ${inWords(retryAt)}.`;
const over = () => 'This code no longer works. Ask for a new mail.';

/** By the reason of a refusal, from `issue()` or from `verify()`. */
const NOTES = {
  too_soon: ({ retryAt }) => `A mail went out a moment ago. You can ask for another ${inWords(retryAt)}.`,
  malformed: () => 'A code has six digits.',
  wrong: (result) => (result.retryAt ? locked(result) : `That is not the code. Attempts left: ${result.attemptsLeft}.`),
  locked,
  expired: over,
  not_found: over,
};

const outboxLink = html`<p>This app sends no real mail. <a href="/outbox" target="_blank">Open its outbox</a>.</p>`;

const sent = (req) =>
  html`<p role="status">${req.body.again ? 'A new mail is sent, and the earlier one no longer works.' : 'The mail is sent.'}</p>`;

function resendForm(email) {
  const address = html`<input type="hidden" name="email" value="${email}">`;
  return form('/sign-in', html`${outboxLink}${address}<button name="again" value="yes">Send a new mail</button>`);
}

export function codePage(req, email, result = {}) {
  const refusal = result.reason ? html`<p role="alert">${NOTES[result.reason](result)}</p>` : '';
  const content = html`<p>It is in the mail to ${email}. The link there works only in the browser that asked for it.</p>
    ${result.isSent ? sent(req) : refusal}
    <input type="hidden" name="email" value="${email}">
    <label>Code <input name="code" autocomplete="one-time-code" inputmode="numeric" required></label>
    <button>Sign in</button>`;
  return page(req, 'Type your code', [form('/sign-in/code', content), resendForm(email)]);
}

export function linkOnlyPage(req, email, { isSent }) {
  const content = html`<section>
    <p>There were too many wrong codes for ${email}, so the mail has only a link. Open it in the browser that asked for it.</p>
    ${isSent ? sent(req) : html`<p role="alert">A mail went out a moment ago. You can ask for another in half a minute.</p>`}
  </section>`;
  return page(req, 'Open the link in your mail', [content, resendForm(email)]);
}
