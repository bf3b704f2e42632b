import { noticePage, tokenLink } from 'token-action/express';

class Markup extends String {}

function asMarkup(value) {
  if (Array.isArray(value)) return value.map(asMarkup).join('');
  return value instanceof Markup ? value : String(value).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** A template in which every value stays text, unless it is such a template itself. */
export const html = (parts, ...values) => new Markup(String.raw({ raw: parts }, ...values.map(asMarkup)));

export function page(title, content) {
  return String(html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <title>${title}</title>
      <link rel="icon" href="data:,">
      <link rel="stylesheet" href="/style.css">
      <nav><a href="/">token-action example</a></nav>
      <main><h1>${title}</h1>${content}</main>
    </html>`);
}

/** A real app takes the origin from its settings, and never from the Host header, which the asker chooses. */
export const linkTo = (req, pattern, token) => tokenLink(`http://127.0.0.1:${req.socket.localPort}${pattern}`, token);

/** A real app would mail the link. */
export function showLink(req, pattern, token) {
  const link = linkTo(req, pattern, token);
  return html`<a class="link" href="${link}">${link}</a>`;
}

export function textField(req, name) {
  const value = req.body?.[name];
  return typeof value === 'string' ? value.trim().slice(0, 80) : '';
}

export function askAgain(res, message) {
  res.status(422).send(noticePage({ title: 'Go back and try again', message }));
}
