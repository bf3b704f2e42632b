// The style and the script of the library's pages, and the policy that allows those two and nothing else.

import { createHash } from 'node:crypto';

/**
 * With scripts off, the span covers the button for three seconds after a press, and takes the second click.
 * The hint shows when a press has led nowhere, as in a sandbox that forbids forms.
 */
export const STYLE = `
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
form p{max-height:0;margin:0;overflow:hidden;visibility:hidden}
button:not([aria-disabled=true]):focus~p{animation:hint 0s 4s forwards}
@keyframes hint{to{max-height:20rem;margin-top:.75rem;visibility:visible}}
`;

/**
 * A second submit would cancel the first, whose answer has the session cookie. Nothing tells a page that its POST was
 * answered with a download or a 204, so the button also comes back with time.
 */
export const SUBMIT_ONCE = `{
const button=document.querySelector('button');
let timer;
const mark=(busy)=>{clearTimeout(timer);button.setAttribute('aria-disabled',busy)};
const free=()=>mark(false);
addEventListener('submit',(event)=>{
if(button.getAttribute('aria-disabled')==='true')return event.preventDefault();
mark(true);
timer=setTimeout(free,10000);
});
addEventListener('pageshow',(event)=>event.persisted&&free());
window.navigation?.addEventListener('navigateerror',free);
free();
}`;

const hashOf = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;

export const NO_FRAMING = "frame-ancestors 'none'";

// There is no form-action: Chromium holds redirects to it too, and would strand a guest whose try is already spent.
export const PAGE_POLICY = [
  "default-src 'none'",
  `style-src ${hashOf(STYLE)}`,
  `script-src ${hashOf(SUBMIT_ONCE)}`,
  "base-uri 'none'",
  NO_FRAMING,
].join('; ');
