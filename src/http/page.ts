// Renders the library's HTML page, which either asks for confirmation or explains why a link did not work.

import { createHash } from 'node:crypto';
import { expectOptions, kindOf } from '../checks/arguments.js';

/**
 * Two parts of this style also work with scripts disabled:
 * - Double clicks: the span covers the button for three seconds after a press, and receives the second click.
 * - The hint, for a press that has no effect, as in a sandbox that forbids forms. A press reveals the inner div,
 * through the script's `pressed` class or through a transition that takes hours to reverse. The paragraph then appears
 * after a four-second animation, which restarts whenever the paragraph is displayed. The outer div is a live region and
 * is never hidden, because screen readers announce only changes to an existing region.
 */
const STYLE = `
:root{color-scheme:light dark;--page:#f3f4f6;--card:#fff;--line:#d9dce1;--text:#15181e;--soft:#4b5361;--accent:#1d4ed8;--on-accent:#fff}
@media (prefers-color-scheme:dark){:root{--page:#0f1115;--card:#1a1d24;--line:#333945;--text:#f1f3f6;--soft:#b3bac6;--accent:#93b4ff;--on-accent:#0b1530}}
*{box-sizing:border-box}
body{margin:0;min-height:100vh;min-height:100dvh;display:grid;place-items:center;padding:1rem;background:var(--page);color:var(--text);font:1.0625rem/1.5 system-ui,sans-serif}
main{width:100%;max-width:26rem;padding:2rem 1.5rem;border:1px solid var(--line);border-radius:1rem;background:var(--card);text-align:center;overflow-wrap:anywhere}
h1{margin:0;font-size:1.5rem;line-height:1.25;text-wrap:balance}
p{margin:.75rem 0 0;color:var(--soft);white-space:pre-line;text-wrap:pretty}
button,a{display:block;width:100%;min-height:3rem;margin-top:1.75rem;padding:.625rem 1rem;border:2px solid transparent;border-radius:.625rem;background:var(--accent);color:var(--on-accent);font:inherit;font-weight:600;text-decoration:none;cursor:pointer;touch-action:manipulation}
button:hover,a:hover{filter:brightness(1.1)}
button:focus-visible,a:focus-visible{outline:3px solid var(--text);outline-offset:3px}
a:first-child{margin-top:0}
form{position:relative;isolation:isolate}
button[aria-disabled=true]{opacity:.6;cursor:progress}
form span{position:absolute;inset:0;z-index:1;visibility:hidden;cursor:progress;transition:visibility 0s 3s}
button:not([aria-disabled]):active+span{z-index:-1;visibility:visible;transition:none}
form div div{max-height:0;overflow:hidden;visibility:hidden;transition:all 0s 9999s}
button:active~div div,.pressed~div div{max-height:20rem;visibility:visible;transition:none}
button:active~div p,button[aria-disabled]:not(.pressed)~div p,button[aria-disabled=true]~div p{display:none}
form p{animation:wait 4s}
@keyframes wait{from,to{height:0;margin:0;visibility:hidden}}
`;

/**
 * Blocks a second submit, which would cancel the first request and lose any cookie in its response. A page cannot
 * detect that its POST returned a download or a 204, so the button is enabled again after ten seconds.
 */
const SUBMIT_ONCE = `{
const button=document.querySelector('button');
let timer;
const mark=(busy)=>{clearTimeout(timer);button.setAttribute('aria-disabled',busy)};
const free=()=>mark(false);
addEventListener('submit',(event)=>{
if(button.getAttribute('aria-disabled')==='true')return event.preventDefault();
mark(true);
timer=setTimeout(free,10000);
});
button.addEventListener('click',()=>button.className='pressed');
addEventListener('pageshow',(event)=>{if(event.persisted){button.className='';free()}});
window.navigation?.addEventListener('navigateerror',free);
free();
}`;

const hashOf = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;

export const NO_FRAMING = "frame-ancestors 'none'";

// `form-action` is omitted, because Chromium applies it to redirects too, and would block a user whose try is already
// spent.
export const PAGE_POLICY = [
  "default-src 'none'",
  `style-src ${hashOf(STYLE)}`,
  `script-src ${hashOf(SUBMIT_ONCE)}`,
  "base-uri 'none'",
  NO_FRAMING,
].join('; ');

/** The texts of a page. All values are escaped, so none can contain HTML. */
export interface PageTexts {
  title?: string | undefined;
  message?: string | undefined;
  /** The texts' language. Default `'en'`. */
  lang?: string | undefined;
  /** Default: the direction of `lang`, or with no `lang` that of the texts. */
  dir?: 'ltr' | 'rtl' | 'auto' | undefined;
}

export interface ConfirmTexts extends PageTexts {
  button?: string | undefined;
  /** Shown when a press of the button has had no effect for four seconds. */
  hint?: string | undefined;
}

/** The button or link below the page's texts. */
export type Control =
  { readonly button: string; readonly enctype: string; readonly hint?: string | undefined } | { readonly href: string };

/** This tag takes precedence over any `Referrer-Policy` header. */
export const REFERRER_META = '<meta name="referrer" content="strict-origin">';

const asText = (text: string): string => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** Validates `texts`, and fills in missing values from `defaults`. */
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
  // The form has no `action`, so the browser posts to the page's own URL. That works behind any proxy or sub-path, and
  // keeps the token out of the HTML.
  return [
    ...texts,
    `<form method="post" enctype="${control.enctype}">`,
    `<button${message ? ' aria-describedby="message"' : ''}>${asText(control.button)}</button><span></span>`,
    control.hint && `<div role="status"><div><p>${asText(control.hint)}</p></div></div>`,
    '</form>',
  ];
}

const RIGHT_TO_LEFT_SCRIPTS = /^(Adlm|Arab|Aran|Hebr|Mand|Mend|Nkoo|Rohg|Samr|Syr[cejn]|Thaa|Yezi)$/;

/**
 * Uses `'auto'` only for an unknown language, because `'auto'` follows the first letter, which may belong to a Latin
 * name.
 */
function directionOf(lang: string): string {
  try {
    const { script } = new Intl.Locale(lang.replaceAll('_', '-')).maximize();
    if (script) return RIGHT_TO_LEFT_SCRIPTS.test(script) ? 'rtl' : 'ltr';
  } catch {
    // `lang` is not a valid language tag. The value may come from Accept-Language, so the page must still render.
  }
  return 'auto';
}

export function renderPage(texts: PageTexts, control?: Control): string {
  const { title = '', lang = 'en', dir = texts.lang ? directionOf(lang) : 'auto' } = texts;
  const script = control && 'button' in control ? `<script>${SUBMIT_ONCE}</script>\n` : '';
  return `<!doctype html>
<html lang="${asText(lang)}"${dir === 'rtl' ? ' dir="rtl"' : ''}>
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
 * Returns the HTML of a page in the confirm page's style, for a handler to send. The texts are escaped.
 *
 * @example
 * res.send(noticePage({ title: 'You are unsubscribed', message: 'We will not write again.' }));
 */
export function noticePage(texts: PageTexts & { title: string }): string {
  return renderPage(readTexts(texts, {}, 'noticePage()'));
}
