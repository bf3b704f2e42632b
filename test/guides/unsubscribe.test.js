import { expect, test, vi } from 'vitest';
import { named } from '../support/browser.js';
import { listen } from '../support/frameworks.js';
import { serveHtml, useBrowser } from '../support/guests.js';
import { formBody, multipartBody, statusOf } from '../support/requests.js';
import { pathIn, runMailGuide, travel } from './mail.js';

const visit = useBrowser();

async function setUp() {
  const [sendMail, unsubscribe] = [vi.fn(), vi.fn()];
  const guide = await runMailGuide({ sendMail, unsubscribe });
  await guide.sendNewsletter('ann@example.com', 'News');
  const path = pathIn(sendMail.mock.calls[0][2]['List-Unsubscribe']);
  return { app: await listen(guide.app), path, unsubscribe };
}

test("a scanner's GET unsubscribes nobody, and one link works every time", async () => {
  const { app, path, unsubscribe } = await setUp();

  expect([await statusOf(app(path)), unsubscribe.mock.calls]).toEqual([200, []]);
  for (const encode of [formBody, multipartBody, formBody]) {
    expect(await statusOf(app.post(path, encode('List-Unsubscribe=One-Click')))).toBe(200);
    travel('90 days');
  }

  expect(unsubscribe.mock.calls).toEqual(Array(3).fill(['ann@example.com']));
});

test('webmail can send the one-click POST from its own page', async () => {
  const { app, path, unsubscribe } = await setUp();
  const page = await visit(named((await serveHtml('Inbox')).origin, 'mail.test'));

  const post = async (url) => {
    await fetch(url, { method: 'POST', mode: 'no-cors', body: new URLSearchParams('List-Unsubscribe=One-Click') });
  };
  await page.evaluate(post, app.origin + path);

  expect(unsubscribe).toHaveBeenCalledOnce();
});
