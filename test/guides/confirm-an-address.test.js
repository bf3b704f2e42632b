import { expect, test, vi } from 'vitest';
import { listen } from '../support/frameworks.js';
import { BROWSER } from '../support/requests.js';
import { pathIn, runMailGuide, travel } from './mail.js';

test('a confirmation link knows its guest for longer than it lives, and says why it is dead', async () => {
  const [sendMail, markConfirmed] = [vi.fn(), vi.fn()];
  const guide = await runMailGuide({ sendMail, markConfirmed });
  const app = await listen(guide.app);
  const ask = (user, email) => guide.askToConfirm(user, email).then(() => pathIn(sendMail.mock.lastCall[1]));
  const heading = async (path, method) =>
    /<h1>(.*)<\/h1>/.exec(await (await app(path, { method, headers: BROWSER })).text())[1];
  const [typo, link] = [await ask('user:1', 'ann@example.con'), await ask('user:1', 'ann@example.com')];
  const late = await ask('user:2', 'bob@example.com');

  expect(await heading(typo, 'POST')).toBe('There is a newer link');
  expect([await heading(link), await heading(link, 'POST')]).toEqual([
    'Confirm your address',
    'Your address is confirmed',
  ]);
  travel('8 days');

  expect([await heading(link), await heading(late)]).toEqual(['Already confirmed', 'This link has expired']);
  expect(markConfirmed.mock.calls).toEqual([['user:1', 'ann@example.com']]);
});

test('of two links that are asked for at once, one confirms', async () => {
  const [sendMail, markConfirmed] = [vi.fn(), vi.fn()];
  const guide = await runMailGuide({ sendMail, markConfirmed });
  const app = await listen(guide.app);

  await Promise.all(['a@example.com', 'b@example.com'].map((email) => guide.askToConfirm('user:1', email)));
  for (const [, text] of sendMail.mock.calls) await (await app.post(pathIn(text))).text();

  expect([sendMail.mock.calls.length, markConfirmed.mock.calls.length]).toEqual([2, 1]);
});
