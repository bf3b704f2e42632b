import { randomUUID } from 'node:crypto';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { listen } from '../support/frameworks.js';
import { times } from '../support/observe.js';
import { BROWSER, formBody, statusOf } from '../support/requests.js';
import { runMailGuide } from './mail.js';

const DAY = 86_400_000;
const pathOf = (link) => new URL(link).pathname;
const down = () => Promise.reject(new Error('Down.'));
const inDays = (days) => new Date(Date.now() + days * DAY);
const travelTo = (date) => vi.spyOn(Date, 'now').mockReturnValue(date.getTime());

/** Serves the guide's app. Each of the `spied` names is a function of the app's own, which the test can watch or break. */
async function serve(spied, globals) {
  const own = Object.fromEntries(spied.map((spy) => [spy, vi.fn(async () => {})]));
  const guide = await runMailGuide({ ...own, ...globals });
  return { ...guide, ...own, send: await listen(guide.app) };
}

afterEach(() => {
  vi.restoreAllMocks();
});

describe('a password reset', () => {
  const LONG = 'correct horse battery';

  async function start() {
    const findUser = async (email) => (/^ann@/i.test(email) ? { id: 'user:1', email: 'ann@example.com' } : null);
    const guide = await serve(['setPassword', 'endSessions', 'sendMail'], { findUser });
    const ask = async (email) => (await guide.send.post('/forgot', formBody({ email }))).text();
    async function mailedPath(email = 'ann@example.com') {
      travelTo(new Date(Date.now() + 60_000));
      const mailed = new Promise((resolve) => guide.sendMail.mockImplementationOnce((_, text) => resolve(text)));
      await ask(email);
      return pathOf(/https:\S+/.exec(await mailed)[0]);
    }
    const save = (path, password, form = randomUUID()) => statusOf(guide.send.post(path, formBody({ password, form })));
    return { ...guide, ask, mailedPath, save };
  }

  test('works once, and neither opening it nor a short password uses it up', async () => {
    const { mailedPath, send, save, setPassword, endSessions } = await start();
    const path = await mailedPath();
    endSessions.mockImplementationOnce(down);

    expect(await (await send(path)).text()).toContain('name="password"');
    expect([await save(path, 'short'), await save(path, LONG), await save(path, LONG)]).toEqual([400, 500, 404]);
    expect(setPassword.mock.calls).toEqual([['user:1', LONG]]);
  });

  test('ends with a newer request, with endResetLinks, and after 30 minutes', async () => {
    const { mailedPath, endResetLinks, send, save } = await start();
    const [first, second] = [await mailedPath(), await mailedPath('Ann@Example.com')];
    expect([await statusOf(send(first)), await statusOf(send(second))]).toEqual([404, 200]);
    await endResetLinks('user:1');
    expect(await save(second, LONG)).toBe(404);

    expect(await save(await mailedPath(), LONG)).toBe(200);
    const late = await mailedPath();
    travelTo(new Date(Date.now() + 30 * 60_000));
    expect(await save(late, LONG)).toBe(404);
  });

  test('a double click on either form has one effect, and gets the same answer twice', async () => {
    const { mailedPath, ask, send, save, sendMail, setPassword } = await start();
    const [path] = await Promise.all([mailedPath(), ask('ann@example.com')]);
    const [, form] = /name="form" value="(.+?)"/.exec(await (await send(path)).text());

    expect(await times(2, () => save(path, 'short', form))).toEqual([400, 400]);
    expect(await times(2, () => save(path, LONG, form))).toEqual([200, 200]);
    expect([sendMail.mock.calls.length, setPassword.mock.calls.length]).toEqual([1, 1]);
  });

  test('answers an unknown address as it does a known one', async () => {
    const { ask, sendMail } = await start();
    expect(await ask('nobody@example.com')).toBe(await ask('ann@example.com'));
    expect(sendMail.mock.calls.map(([to]) => to)).toEqual(['ann@example.com']);
  });
});

describe('a cancellation link', () => {
  async function start() {
    const guide = await serve(['cancelBooking', 'sendMail']);
    const mail = async (booking = 'booking:7') => pathOf(await guide.cancelLink(booking, 'user:1', inDays(2)));
    return { ...guide, mail, press: (path) => statusOf(guide.send.post(path)) };
  }

  test('cancels once, from the confirmation and the reminder pressed together', async () => {
    const { mail, press, send, cancelBooking } = await start();
    const paths = [await mail(), await mail()];
    for (const path of paths) expect(await (await send(path)).text()).toContain('Cancel your booking?');

    expect(await Promise.all(paths.map(press))).toEqual([200, 200]);
    expect(cancelBooking.mock.calls).toEqual([['booking:7']]);
    for (const path of paths)
      expect(await (await send(path, { headers: BROWSER })).text()).toContain('Your booking is cancelled');
  });

  test('works again if the cancellation failed, and not if only the receipt did', async () => {
    const { mail, press, cancelBooking, sendMail } = await start();
    const [confirmation, reminder] = [await mail(), await mail()];
    cancelBooking.mockImplementationOnce(down);
    sendMail.mockImplementationOnce(down);

    expect([await press(reminder), await press(confirmation), await press(reminder)]).toEqual([500, 500, 200]);
    expect(cancelBooking).toHaveBeenCalledTimes(2);
  });

  test('follows its booking', async () => {
    const { mail, press, postpone, cancelledByStaff } = await start();
    const paths = [await mail('booking:1'), await mail('booking:2'), await mail('booking:3')];
    await postpone('booking:1', inDays(9));
    await cancelledByStaff('booking:2');

    travelTo(inDays(3));
    expect(await Promise.all(paths.map(press))).toEqual([200, 404, 410]);
  });
});
