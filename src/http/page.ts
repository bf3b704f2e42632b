// The one page that guests see: to confirm a link, or to be told why it did not work.

import { createHash } from 'node:crypto';
import { expectOptions, kindOf } from '../checks/arguments.js';

/** All of it is shown as text, never as HTML. */
export interface PageTexts {
  title?: string | undefined;
  message?: string | undefined;
  /** The texts' language. Default `'en'`. */
  lang?: string | undefined;
  /** Default `'auto'`: the direction of the texts. */
  dir?: 'ltr' | 'rtl' | 'auto' | undefined;
}

export interface ConfirmTexts extends PageTexts {
  button?: string | undefined;
}

const STYLE = `
:root{color-scheme:light dark;--page:#f3f4f6;--card:#fff;--line:#d9dce1;--text:#15181e;--soft:#4b5361;--accent:#1d4ed8;--on-accent:#fff}
@media (prefers-color-scheme:dark){:root{--page:#0f1115;--card:#1a1d24;--line:#333945;--text:#f1f3f6;--soft:#b3bac6;--accent:#93b4ff;--on-accent:#0b1530}}
*{box-sizing:border-box}
body{margin:0;min-height:100vh;min-height:100dvh;display:grid;place-items:center;padding:1rem;background:var(--page);color:var(--text);font:1.0625rem/1.5 system-ui,sans-serif}
main{width:100%;max-width:26rem;padding:2rem 1.5rem;border:1px solid var(--line);border-radius:1rem;background:var(--card);text-align:center;overflow-wrap:anywhere}
h1{margin:0;font-size:1.5rem;line-height:1.25;text-wrap:balance}
p{margin:.75rem 0 0;color:var(--soft);white-space:pre-line;text-wrap:pretty}
button{width:100%;min-height:3rem;margin-top:1.75rem;padding:.625rem 1rem;border:2px solid transparent;border-radius:.625rem;background:var(--accent);color:var(--on-accent);font:inherit;font-weight:600;cursor:pointer;touch-action:manipulation}
button:hover{filter:brightness(1.1)}
button:focus-visible{outline:3px solid var(--text);outline-offset:3px}
`;

export const NO_FRAMING = "frame-ancestors 'none'";

// There is no form-action: Chromium holds redirects to it too, and would strand a guest whose try is already spent.
export const PAGE_POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`,
  "base-uri 'none'",
  NO_FRAMING,
].join('; ');

const asText = (text: string): string => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** Checks texts, and lays them over the defaults. */
export function readTexts<Texts extends PageTexts>(texts: PageTexts, defaults: Texts, where: string): Texts {
  expectOptions(texts, [...new Set(['title', 'message', 'lang', 'dir', ...Object.keys(defaults)])], where);
  const given = Object.entries(texts).filter(([, text]) => text !== undefined);
  for (const [name, text] of given) {
    if (typeof text !== 'string') throw new TypeError(`${name} in ${where} must be a string, and is ${kindOf(text)}.`);
  }
  return { ...defaults, ...Object.fromEntries(given) };
}

/**
 * The form has no action, so it posts to the address that the guest opened, whatever proxy or sub-path lies between,
 * and the token is nowhere in the page. It has no fields either, and text/plain needs no body parser in any framework.
 */
export function renderPage({ title = '', message, button, lang = 'en', dir = 'auto' }: ConfirmTexts): string {
  const described = message ? ' aria-describedby="message"' : '';
  const content = [
    `<h1>${asText(title)}</h1>`,
    message && `<p id="message">${asText(message)}</p>`,
    button && `<form method="post" enctype="text/plain"><button${described}>${asText(button)}</button></form>`,
  ];
  return `<!doctype html>
<html lang="${asText(lang)}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex, nofollow">
<meta name="referrer" content="strict-origin">
<title>${asText(title)}</title>
<style>${STYLE}</style>
</head>
<body>
<main dir="${asText(dir)}">
${content.filter(Boolean).join('\n')}
</main>
</body>
</html>
`;
}

/**
 * The HTML of a page in the confirm page's style, for a handler to answer with.
 *
 * @example
 * res.send(noticePage({ title: 'You are unsubscribed', message: 'We will not write again.' }));
 */
export function noticePage(texts: PageTexts & { title: string }): string {
  return renderPage(readTexts(texts, {}, 'noticePage()'));
}
