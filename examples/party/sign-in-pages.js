import { html, page } from './html.js';

export const emailForm = html`<form method="post" action="/sign-in">
  <h2>Sign in by mail</h2>
  <p>One mail with a link and a code, and no password.</p>
  <label>Your address
    <input name="email" type="email" value="ann@example.com" autocomplete="email" maxlength="80" required>
  </label>
  <button>Send the mail</button>
</form>`;

export const emailPage = page('Sign in', emailForm);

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

export function codePage(email, result) {
  const note = result?.reason ? html`<p role="alert">${NOTES[result.reason](result)}</p>` : '';
  const content = html`<form method="post" action="/sign-in/code">
      <p>It is in the mail to ${email}. The link there works only in the browser that asked for it.</p>
      ${note}
      <input type="hidden" name="email" value="${email}">
      <label>Code <input name="code" autocomplete="one-time-code" inputmode="numeric" required></label>
      <button>Sign in</button>
    </form>
    <form method="post" action="/sign-in">
      ${outboxLink}
      <input type="hidden" name="email" value="${email}">
      <button>Send a new mail</button>
    </form>`;
  return page('Type your code', content);
}

export function linkOnlyPage(email) {
  const why = html`<p>There were too many wrong codes for ${email}, so the mail has only a link. Open it in this browser.</p>`;
  return page('Open the link in your mail', html`<section>${why}${outboxLink}</section>`);
}
