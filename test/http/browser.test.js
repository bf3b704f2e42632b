import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import express from 'express';
import { consumeToken } from 'token-action/express';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { headingOf, launchBrowser, press, visit } from '../support/browser.js';
import { listen } from '../support/frameworks.js';
import { arrivesAt, serveHtml, slowHandler } from '../support/guests.js';
import { ROOT } from '../support/processes.js';
import { servedTokens } from '../support/requests.js';

let browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

async function setUp(confirm = true, handler = (_req, res) => res.send('<h1>Done</h1>')) {
  const { tokens, triesOf } = servedTokens();
  const routes = express.Router().all('/rsvp', consumeToken(tokens, { confirm }), handler);
  const { origin } = await listen(express().use('/party', routes));
  const token = await tokens.create();
  const path = `/party/rsvp?token=${token}`;
  return { origin, path, link: origin + path, left: () => triesOf(token) };
}

test('the confirm page works by keyboard, with scripts off, and names its parts for a screen reader', async () => {
  const { link, left } = await setUp();
  const page = await visit(browser, link, { javaScriptEnabled: false });

  expect((await page.locator('body').ariaSnapshot()).split('\n')).toEqual([
    '- main:',
    '  - heading "Please confirm" [level=1]',
    '  - paragraph: Nothing happens until you do.',
    '  - button "Confirm"',
    '  - status',
  ]);
  await page.keyboard.press('Tab');
  await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);

  expect([await headingOf(page), await left()]).toEqual(['Done', 0]);
});

test.each([
  ['light', 'rgb(243, 244, 246)'],
  ['dark', 'rgb(15, 17, 21)'],
])('its policy lets the %s style apply, and a long word fits a small phone', async (colorScheme, background) => {
  const { link } = await setUp({ title: 'W'.repeat(60), button: 'W'.repeat(60) });
  const page = await visit(browser, link, { colorScheme, viewport: { width: 320, height: 480 } });

  const look = () => [getComputedStyle(document.body).backgroundColor, document.documentElement.scrollWidth];

  expect(await page.evaluate(look)).toEqual([background, 320]);
});

test('it works behind a proxy that changes the host and the path', async () => {
  const { origin, path, left } = await setUp();
  const proxy = await listen((req, res) => {
    if (!req.url.startsWith('/outer/')) return res.writeHead(404).end();
    const { host: _, ...headers } = req.headers;
    const relay = (answer) => answer.pipe(res.writeHead(answer.statusCode, answer.headers));
    req.pipe(request(origin + req.url.slice('/outer'.length), { method: req.method, headers }, relay));
  });
  const page = await visit(browser, `${proxy.origin}/outer${path}`);

  await press(page, 'Confirm');

  expect([await headingOf(page), await left()]).toEqual(['Done', 0]);
});

test('its handler can redirect to another site, which does not learn the link', async () => {
  const other = await listen((req, res) =>
    res.setHeader('content-type', 'text/html').end(`<h1>${req.headers.referer}</h1>`),
  );
  const { origin, link } = await setUp(true, (_req, res) => res.redirect(303, other.origin));
  const page = await visit(browser, link);

  await press(page, 'Confirm');

  expect(await headingOf(page)).toBe(`${origin}/`);
});

test('another site can neither frame it nor post to it', async () => {
  const { link, left } = await setUp();
  const other = await serveHtml(
    `<iframe src="${link}"></iframe><form method="post" action="${link}"><button>Send</button></form>`,
  );
  const page = await visit(browser, other.origin);

  expect(await page.frameLocator('iframe').getByText('Please confirm').count()).toBe(0);
  await press(page, 'Send');

  expect([await headingOf(page), await left()]).toEqual(['Open your link again', 1]);
});

test('the button sends one POST for any number of presses, and works again after the guest stops the load', async () => {
  const steps = new EventEmitter();
  let posts = 0;
  const { tokens } = servedTokens();
  const hangOnce = (req, _res, next) => (req.method === 'POST' && ++posts === 1 ? steps.emit('hanging') : next());
  const done = consumeToken(tokens, { confirm: true }, (_req, res) => res.send('<h1>Done</h1>'));
  const { origin } = await listen(express().use(hangOnce, done));
  const page = await visit(browser, `${origin}/?token=${await tokens.create()}`);
  const controls = await page.context().newCDPSession(page);

  await page.keyboard.press('Tab');
  await Promise.all([once(steps, 'hanging'), page.keyboard.press('Enter')]);
  await page.keyboard.press('Enter');
  await page.keyboard.press('Enter');
  await controls.send('Page.stopLoading');
  await press(page, 'Confirm');

  expect([await headingOf(page), posts]).toEqual(['Done', 2]);
});

test("the manual's script guards the app's own page against a double click", async () => {
  const [, script] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/reference/links.md'), 'utf8'));
  const { handle, clickTwice } = slowHandler();
  const own = () => `<form method="post"><button style="padding:20px">Yes</button></form><script>${script}</script>`;
  const { link } = await setUp(own, (_req, res) => handle().then(() => res.send('<h1>Done</h1>')));
  const page = await visit(browser, link);

  await clickTwice(page);

  await arrivesAt(page, 'Done');
});

/** The hint waits by an animation, which is run to its end here. */
async function showsHintInTime(page) {
  await page.evaluate(() => {
    for (const animation of document.getAnimations()) if (animation instanceof CSSAnimation) animation.finish();
  });
  return page.getByText('If the button does nothing').isVisible();
}

test.each([
  ['a click', true, (page) => page.getByRole('button').click()],
  ['Enter', true, (page) => page.keyboard.press('Enter')],
  ['a click', false, (page) => page.getByRole('button').click()],
  ['Space', false, (page) => page.keyboard.press('Space', { delay: 100 })],
])('the hint follows %s that led nowhere, and never focus alone (scripts: %s)', async (_, javaScriptEnabled, act) => {
  const { link } = await setUp();
  const mail = await serveHtml(
    `<iframe sandbox="allow-popups allow-scripts" srcdoc="<a target=_blank href='${link}'>Open</a>"></iframe>`,
  );
  const inbox = await visit(browser, mail.origin, { javaScriptEnabled });
  const [page] = await Promise.all([
    inbox.context().waitForEvent('page'),
    inbox.frameLocator('iframe').getByText('Open').click(),
  ]);
  await page.waitForLoadState();

  await page.getByRole('button').focus();
  expect(await showsHintInTime(page)).toBe(false);
  // Screen readers announce text that appears in a live region, if the region was there before the text.
  expect(await page.getByRole('status').ariaSnapshot()).toBe('- status');
  await act(page);
  expect(await showsHintInTime(page)).toBe(true);
  expect(await page.getByRole('status').ariaSnapshot()).toContain('If the button does nothing');
});

test('the direction comes from lang, whatever the first word', async () => {
  const { link } = await setUp((_token, req) => JSON.parse(req.query.texts));
  const page = await visit(browser, 'about:blank');
  const [latinFirst, persian] = ['Acme شما را دعوت کرده است', 'دعوت Acme'];

  for (const [texts, direction] of [
    ...['fa', 'ur-PK', 'he', 'ckb', 'pa-Arab', 'fa_IR'].map((lang) => [{ lang, title: latinFirst }, 'rtl']),
    [{ lang: 'en', title: persian }, 'ltr'],
    [{ lang: 'fa', dir: 'ltr', title: persian }, 'ltr'],
    [{ title: persian }, 'rtl'],
    [{ lang: '*;q=1', title: persian }, 'rtl'],
  ]) {
    await page.goto(`${link}&${new URLSearchParams({ texts: JSON.stringify(texts) })}`);
    const found = await page.locator('h1').evaluate((heading) => getComputedStyle(heading).direction);
    expect([texts, found]).toEqual([texts, direction]);
  }
});
