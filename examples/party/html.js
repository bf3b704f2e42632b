// The page around every answer, and the parts that several forms share.

import { randomUUID } from 'node:crypto';
import { tokenLink } from 'token-action/express';

class Markup extends String {}

function asMarkup(value) {
  if (Array.isArray(value)) return value.map(asMarkup).join('');
  return value instanceof Markup ? value : String(value).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** A template in which every value stays text, unless it is such a template itself. */
export const html = (parts, ...values) => new Markup(String.raw({ raw: parts }, ...values.map(asMarkup)));

/** The random field is how `once()` tells a form that was sent twice from two forms that say the same. */
export const form = (action, content) =>
  html`<form method="post" action="${action}"><input type="hidden" name="form" value="${randomUUID()}">${content}</form>`;

export function page({ email }, title, content) {
  const account = email
    ? form('/sign-out', html`<a href="/account">${email}</a> <button>Sign out</button>`)
    : html`<a href="/sign-in">Sign in</a>`;
  return String(html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <title>${title}</title>
      <link rel="icon" href="data:,">
      <link rel="stylesheet" href="/style.css">
      <script src="/single-click.js"></script>
      <nav><a href="/">token-action example</a> ${account}</nav>
      <main><h1>${title}</h1>${content}</main>
    </html>`);
}

/** Answers with a sentence and a link onward. */
export function tell(res, { status = 200, title, message, to = '/', label = 'Go to the start page' }) {
  res.status(status).send(page(res.req, title, html`<section><p>${message}</p><a href="${to}">${label}</a></section>`));
}

export const askAgain = (res, message, to = '/') =>
  tell(res, { status: 422, title: 'That did not work', message, to, label: 'Try again' });

export const DEAD_LINK = { status: 404, title: 'This link does not work', message: 'It is incomplete, or too old.' };

export const linkTo = (req, pattern, token) => tokenLink(req.app.locals.origin + pattern, token);

/** A real app would mail the link. */
export function showLink(req, pattern, token) {
  const link = linkTo(req, pattern, token);
  return html`<a class="link" href="${link}">${link}</a>`;
}

export function textField(req, name) {
  const value = req.body?.[name];
  return typeof value === 'string' ? value.trim().slice(0, 80) : '';
}
