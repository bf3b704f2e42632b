import { form, html, page, textField, withNext } from './html.js';

export const emailForm = (req) =>
  form(
    withNext(req, '/sign-in'),
    html`<h2>Sign in by mail</h2>
    <p>Guests and voters are known by their mail address. Each address gets one seat and one vote, on any device.</p>
    <label>Your address
      <input name="email" type="email" value="ann@example.com" autocomplete="email" maxlength="80" required>
    </label>
    <button>Send the mail</button>`,
  );

export const emailPage = (req, title = 'Sign in') => page(req, title, emailForm(req));

export const confirmPage = (req, email) =>
  page(req, `Sign in as ${email}?`, form(req.path, html`<button>Sign in</button>`));

export const USED_LINK = {
  status: 410,
  title: 'This link no longer works',
  message: 'A link works once, for ten minutes, and only until the next mail.',
  to: '/sign-in',
  label: 'Ask for a new mail',
};

/** Describes the result of the form that redirected here. */
function noteOf(req, hasCode) {
  const notes = new Map([
    ['sent', 'The mail is sent.'],
    ['replaced', 'A new mail is sent, and the earlier one no longer works.'],
    ['too_soon', 'A mail went out a moment ago. You can ask for another in half a minute.'],
    ['malformed', hasCode && 'A code has six digits.'],
    ['wrong', hasCode && `That is not the code. Attempts left: ${Number(req.query.left)}.`],
  ]);
  return html`<p role="alert">${notes.get(textField(req, 'note')) || ''}</p>`;
}

/** Asks for a code only if one can work. `link` is the live link of the latest mail, if there is one. */
export function mailPage(req, email, link) {
  const address = html`<input type="hidden" name="email" value="${email}">`;
  const resend = form(
    withNext(req, '/sign-in'),
    html`<a href="/outbox" target="_blank">This app sends no real mail. Open its outbox.</a>
    ${address}<button>Send a new mail</button>`,
  );
  if (!link) {
    const reason = html`<p>The last mail to ${email} was used, or is over ten minutes old.</p>`;
    return page(req, 'This mail no longer works', [reason, resend]);
  }
  if (!link.payload.hasCode) {
    const content = html`<section>${noteOf(req, false)}
      <p>There were too many wrong codes for ${email}. Only the link works, in the browser that asked for it.</p>
    </section>`;
    return page(req, 'Open the link in your mail', [content, resend]);
  }
  const content = html`${noteOf(req, true)}
    <p>The code is in the mail to ${email}. The link there works only in the browser that asked for it.</p>
    ${address}
    <label>Code <input name="code" autocomplete="one-time-code" inputmode="numeric" required></label>
    <button>Sign in</button>`;
  return page(req, 'Type your code', [form(withNext(req, '/sign-in/code'), content), resend]);
}
