// The one page that guests see: to confirm a link, or to be told why it did not work.

import { expectOptions, kindOf } from '../checks/arguments.js';
import { STYLE, SUBMIT_ONCE } from './page-assets.js';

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
  /** Shown when pressing the button has led nowhere. */
  hint?: string | undefined;
}

/** What a page offers under its texts. */
export type Control =
  { readonly button: string; readonly enctype: string; readonly hint?: string | undefined } | { readonly href: string };

/** It wins over a `Referrer-Policy` header, whoever sets that. */
export const REFERRER_META = '<meta name="referrer" content="strict-origin">';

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

function contentOf({ title = '', message }: PageTexts, control?: Control): (string | undefined)[] {
  const paragraph = message && `<p id="message">${asText(message)}</p>`;
  if (control && 'href' in control) return [paragraph, `<a href="${asText(control.href)}">${asText(title)}</a>`];
  const texts = [`<h1>${asText(title)}</h1>`, paragraph];
  if (!control) return texts;
  // The form has no action, so it posts to the address that the guest opened, whatever proxy or sub-path lies between,
  // and the token is nowhere in the page.
  return [
    ...texts,
    `<form method="post" enctype="${control.enctype}">`,
    `<button${message ? ' aria-describedby="message"' : ''}>${asText(control.button)}</button><span></span>`,
    control.hint && `<p>${asText(control.hint)}</p>`,
    '</form>',
  ];
}

export function renderPage(texts: PageTexts, control?: Control): string {
  const { title = '', lang = 'en', dir = 'auto' } = texts;
  const script = control && 'button' in control ? `<script>${SUBMIT_ONCE}</script>\n` : '';
  return `<!doctype html>
<html lang="${asText(lang)}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex, nofollow">
${REFERRER_META}
<title>${asText(title)}</title>
<style>${STYLE}</style>
</head>
<body>
<main dir="${asText(dir)}">
${contentOf(texts, control).filter(Boolean).join('\n')}
</main>
${script}</body>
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
