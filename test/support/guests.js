// A guest in a browser: the sites around the app, and what the guest does there.

import { EventEmitter, once } from 'node:events';
import { request } from 'node:http';
import { afterAll, beforeAll } from 'vitest';
import { launchBrowser, named, visit } from './browser.js';
import { FORMLESS_FASTIFY, FRAMEWORKS, listen, SECURED } from './frameworks.js';

/** Express 5, and Fastify with its parsers, are there under helmet. */
export const EVERY_SETUP = [
  ...FRAMEWORKS.filter(({ name }) => !['Express 5', 'Fastify'].includes(name)),
  FORMLESS_FASTIFY,
  ...SECURED,
];

/** A browser trusts loopback as it does HTTPS. Under a name, the same server is plain HTTP. */
export const CONNECTIONS = [
  ['a trusted connection', (url) => url],
  ['plain HTTP', named],
];

/** One browser for the file. Returns `visit` for it. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());
  return (url, options) => visit(browser, url, options);
}

export const serveHtml = (html) => listen((_req, res) => res.setHeader('content-type', 'text/html').end(html));

/** The address of a page on another site that shows a mail with this link. */
export async function webmail(link, { sandbox } = {}) {
  const mail = `<a href='${link}' rel='noreferrer'${sandbox ? " target='_blank'" : ''}>Open</a>`;
  const { origin } = await serveHtml(sandbox ? `<iframe sandbox="${sandbox}" srcdoc="${mail}"></iframe>` : mail);
  return named(origin, 'mail.test');
}

/** A reverse proxy. `route(req)` gives the URL to pass a request to, and may change its headers. */
export function proxy(route, added = {}) {
  return listen((req, res) => {
    const url = route(req);
    const relay = (answer) => answer.pipe(res.writeHead(answer.statusCode, { ...answer.headers, ...added }));
    req.pipe(request(url, { method: req.method, headers: req.headers }, relay).on('error', () => res.destroy()));
  });
}

/** Waits, across any number of navigations, until the page has this heading. */
export const arrivesAt = (page, name) => page.getByRole('heading', { name, exact: true }).waitFor({ timeout: 20_000 });

/** `handle()` is a slow handler, which ends only after `clickTwice(page)` has pressed the button during it. */
export function slowHandler() {
  const steps = new EventEmitter();
  const [entered, released] = [once(steps, 'enter'), once(steps, 'release')];
  return {
    handle: () => steps.emit('enter') && released,
    async clickTwice(page) {
      const { x, y } = await page.getByRole('button').boundingBox();
      await page.mouse.click(x + 20, y + 20);
      await entered;
      await page.mouse.click(x + 20, y + 20);
      // A click submits its form in a later task. The page cannot be asked anything while it navigates, but it does
      // acknowledge each move of the mouse at its next frame, and by the second frame that task has run.
      for (const step of [1, 2]) await page.mouse.move(x + 20 + step, y + 20);
      steps.emit('release');
    },
  };
}
