// What happens when a guest opens a link from a mail, in Chromium, on each framework, bare and under its security middleware.

import { describe, expect, test } from 'vitest';
import { named } from '../support/browser.js';
import { arrivesAt, CONNECTIONS, EVERY_SETUP, useBrowser, webmail } from '../support/guests.js';
import { servedTokens } from '../support/requests.js';

const visit = useBrowser();

const clickLink = (page, name = 'Open') => page.getByRole('link', { name }).click();

describe.each(EVERY_SETUP)('$name', ({ name, serve, header }) => {
  const user = (request) => /session=(\w+)/.exec(header(request, 'cookie') ?? '')?.[1];
  const confirm = ({ payload }) => ({ title: payload });

  async function setUp(options, over = (url) => url) {
    const { tokens, triesOf } = servedTokens();
    const token = await tokens.for('ann').with('Secret party');
    const signIn = { 'set-cookie': 'session=ann; Path=/; SameSite=Strict' };
    const app = await serve({
      '/rsvp/:token': [['consumeToken', tokens, options], () => ({ html: '<h1>Done</h1>' })],
      '/login': [() => ({ headers: signIn, html: `<h1>Log in</h1><a href="/rsvp/${token}">Back</a>` })],
    });
    const origin = over(app.origin);
    return { login: `${origin}/login`, link: `${origin}/rsvp/${token}`, left: () => triesOf(token) };
  }

  describe.each(CONNECTIONS)('over %s', (_, over) => {
    test('a guest whose session cookie is Strict gets in from webmail, also after a reload', async () => {
      const { login, link, left } = await setUp({ confirm, subject: user }, over);
      const page = await visit(login, { javaScriptEnabled: false });

      await page.goto(await webmail(link));
      await clickLink(page);
      await arrivesAt(page, 'Secret party');
      await page.reload();
      await page.getByRole('button').click();

      await arrivesAt(page, 'Done');
      expect(await left()).toBe(0);
    });

    test('anyone else is refused after one more request', async () => {
      const { link } = await setUp({ confirm, by: user }, over);
      const page = await visit(await webmail(link));
      const statuses = [];
      page.on('response', (response) => response.url().startsWith(link) && statuses.push(response.status()));

      await clickLink(page);

      await arrivesAt(page, 'This link does not work');
      expect(statuses).toEqual([404, 404]);
    });
  });

  test('where a GET spends, a Strict cookie is brought only by a press', async () => {
    const { login, link, left } = await setUp({ spendOnGet: true, by: user });
    const page = await visit(login);
    await page.goto(await webmail(link));

    const [response] = await Promise.all([page.waitForResponse(link), clickLink(page)]);
    expect([response.headers().refresh, await left()]).toEqual([undefined, 1]);
    await clickLink(page, 'Continue');

    await arrivesAt(page, 'Done');
  });

  test('onSignedOut sends a guest to log in, and the link works afterwards', async () => {
    const onSignedOut = (_request, response) => (response ?? Response).redirect(login);
    const { login, link, left } = await setUp({ confirm, by: user, onSignedOut });
    const page = await visit(await webmail(link));

    await clickLink(page);
    await clickLink(page, 'Back');
    await page.getByRole('button').click();

    await arrivesAt(page, 'Done');
    expect(await left()).toBe(0);
  });

  async function openSandboxed(link, sandbox) {
    const mail = await visit(await webmail(link, { sandbox }));
    const [tab] = await Promise.all([mail.context().waitForEvent('page'), clickLink(mail.frameLocator('iframe'))]);
    return tab;
  }

  // Hono's csrf() refuses a sandbox's POST by itself, before the route sees it.
  const sandboxes = name.includes('csrf') ? ['allow-popups'] : ['allow-popups', 'allow-popups allow-forms'];

  test.each(sandboxes)('from a mail view with sandbox="%s" nothing is spent, and the advice works', async (sandbox) => {
    const { link, left } = await setUp({ confirm: true });
    const tab = await openSandboxed(link, sandbox);

    await tab.getByRole('button').click();
    await tab.getByText(/copy the link,? and paste it into a new tab/i).waitFor();
    expect(await left()).toBe(1);

    const fresh = await tab.context().newPage();
    await fresh.goto(tab.url());
    await fresh.getByRole('button').click();
    await arrivesAt(fresh, 'Done');
  });

  test('a sandbox that allows scripts does not reopen the link for ever', async () => {
    const { link } = await setUp({ confirm, by: user });

    for (const url of [link, named(link)]) {
      await arrivesAt(await openSandboxed(url, 'allow-popups allow-scripts'), 'This link does not work');
    }
  });
});
