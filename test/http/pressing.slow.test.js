// What happens when a guest presses the button, in Chromium, on each framework, bare and under its security middleware.

import { describe, expect, test } from 'vitest';
import { named } from '../support/browser.js';
import { arrivesAt, CONNECTIONS, EVERY_SETUP, proxy, serveHtml, slowHandler, useBrowser } from '../support/guests.js';
import { servedTokens } from '../support/requests.js';

const visit = useBrowser();

// Fastify with no form parser takes no other kind of form.
const ownPage = () =>
  '<html><head><title>Ours</title></head><form method="post" enctype="text/plain"><button>Confirm</button></form></html>';
const PAGES = [
  ['the built-in page', true],
  ["the app's own page", ownPage],
];
const redirectTo = (location, headers) => ({ status: 303, headers: { location, ...headers } });
const done = () => ({ html: '<h1>Done</h1>' });
const confirmOn = (page) => page.getByRole('button', { name: 'Confirm' }).click();

describe.each(EVERY_SETUP)('$name', ({ name, serve, header }) => {
  async function setUp(confirm, handler, routes = {}) {
    const { tokens, triesOf, calls } = servedTokens();
    const home = ({ native }) => ({ html: `<h1>Home ${header(native, 'cookie') ?? 'signed out'}</h1>` });
    const app = await serve({
      '/in/:token': [['consumeToken', tokens, { confirm }], handler],
      '/home': [home],
      ...routes,
    });
    const token = await tokens.create();
    const spends = () => calls.filter(({ name }) => name === 'spend').length;
    return { app, link: `${app.origin}/in/${token}`, left: () => triesOf(token), spends };
  }

  test.each([
    ['on', true],
    ['off', false],
  ])('a double click with scripts %s signs the guest in, with one spend', async (_, javaScriptEnabled) => {
    const { handle, clickTwice } = slowHandler();
    const signIn = async () => (await handle()) && redirectTo('/home', { 'set-cookie': 'session=ann; Path=/' });
    const { link, spends } = await setUp(true, signIn);
    const page = await visit(link, { javaScriptEnabled });

    await clickTwice(page);

    await arrivesAt(page, 'Home session=ann');
    expect(spends()).toBe(1);
  });

  test('the button works again after a failure and Back', async () => {
    const answers = [{ status: 500, html: '<h1>Sorry</h1>' }, done()];
    const { link, left } = await setUp(true, () => answers.shift());
    const page = await visit(link);

    await confirmOn(page);
    await arrivesAt(page, 'Sorry');
    await page.goBack();
    await confirmOn(page);

    await arrivesAt(page, 'Done');
    expect(await left()).toBe(0);
  });

  test.each(PAGES)('from %s a redirect to another origin arrives, and its cookie is set', async (_, confirm) => {
    const other = await serveHtml('<h1>Elsewhere</h1>');
    const leave = () => redirectTo(named(other.origin, 'other.test'), { 'set-cookie': 'session=ann; Path=/' });
    const { app, link } = await setUp(confirm, leave);
    const page = await visit(link, { javaScriptEnabled: false });

    await confirmOn(page);

    await arrivesAt(page, 'Elsewhere');
    await page.goto(`${app.origin}/home`);
    await arrivesAt(page, 'Home session=ann');
  });

  test.each(PAGES)('from %s a redirect arrives that leaves the origin at its second step', async (_, confirm) => {
    const other = await serveHtml('<h1>Elsewhere</h1>');
    const { link } = await setUp(confirm, () => redirectTo('/sso'), { '/sso': [() => redirectTo(other.origin)] });
    const page = await visit(link);

    await confirmOn(page);

    await arrivesAt(page, 'Elsewhere');
  });

  test.each(PAGES)('%s spends over plain HTTP', async (_, confirm) => {
    const { link, left } = await setUp(confirm, done);
    const page = await visit(named(link));

    await confirmOn(page);

    await arrivesAt(page, 'Done');
    expect(await left()).toBe(0);
  });

  test.each(CONNECTIONS)('over %s, a form on another site that hides its origin spends nothing', async (_, over) => {
    const { link, left } = await setUp(ownPage, done);
    const form = `<meta name="referrer" content="no-referrer"><form method="post" enctype="text/plain" action="${over(link)}"><button>Confirm`;
    const page = await visit(named((await serveHtml(form)).origin, 'other.test'));

    const [response] = await Promise.all([page.waitForResponse(over(link)), confirmOn(page)]);

    expect([response.status(), await left()]).toEqual([403, 1]);
  });

  test("it works where a proxy drops Host's port, and adds form-action and no-referrer", async () => {
    const other = await serveHtml('<h1>Elsewhere</h1>');
    const { app, link } = await setUp(ownPage, () => redirectTo(other.origin));
    const route = ({ url, headers, socket }) => {
      // Hono's csrf() compares Origin with Host by itself, and needs the port there.
      if (!name.includes('csrf')) Object.assign(headers, { host: 'app.test', 'x-forwarded-port': socket.localPort });
      return app.origin + url;
    };
    const front = await proxy(route, {
      'content-security-policy': "form-action 'self'",
      'referrer-policy': 'no-referrer',
    });
    const page = await visit(named(link.replace(app.origin, front.origin)));

    await confirmOn(page);

    await arrivesAt(page, 'Elsewhere');
  });
});
