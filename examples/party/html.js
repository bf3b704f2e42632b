// The page layout, and the parts that several pages share.

import { randomUUID } from 'node:crypto';
import { tokenLink } from 'token-action/express';

class Markup extends String {}

function asMarkup(value) {
  if (Array.isArray(value)) return value.map(asMarkup).join('');
  return value instanceof Markup ? value : String(value).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** A template tag that escapes every value except other `html` templates. */
export const html = (parts, ...values) => new Markup(String.raw({ raw: parts }, ...values.map(asMarkup)));

/** The random field tells a form that was sent twice from a new form with the same values. */
export const form = (action, content) =>
  html`<form method="post" action="${action}"><input type="hidden" name="form" value="${randomUUID()}">${content}</form>`;

// Without autocomplete="off", Back would restore the choice, and one tap could send the form.
const choice = (type, name, value) =>
  html`<label><input type="${type}" name="${name}" value="${value}" autocomplete="off" required> ${value}</label>`;

export const checkbox = (label) => choice('checkbox', 'sure', label);

export const radios = (legend, name, values) =>
  html`<fieldset><legend>${legend}</legend>${values.map((value) => choice('radio', name, value))}</fieldset>`;

/** The page to return to after signing in or out. Only these paths pass, so `next` cannot lead to another site. */
export const nextOf = (req) =>
  [req.query.next, req.path].find((path) => /^\/(rsvp|vote|parties|polls|bookings)\/[\w-]+$/.test(path)) ?? '';

export const withNext = (req, path) => (nextOf(req) ? `${path}?next=${nextOf(req)}` : path);

export const timeOf = (date) =>
  `${date.toLocaleString('en-GB', { dateStyle: 'long', timeStyle: 'short', timeZone: 'UTC' })} UTC`;

export function page(req, title, content) {
  const account = req.email
    ? form(withNext(req, '/sign-out'), html`<a href="/account">${req.email}</a> <button>Sign out</button>`)
    : html`<a href="${withNext(req, '/sign-in')}">Sign in</a>`;
  return String(html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <title>${title}</title>
      <link rel="icon" href="data:,">
      <link rel="stylesheet" href="/style.css">
      <nav><a href="/">token-action example</a> ${account}</nav>
      <main><h1>${title}</h1>${content}</main>
    </html>`);
}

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
  const value = (req.body ?? req.query)[name];
  return typeof value === 'string' ? value.trim().slice(0, 80) : '';
}
