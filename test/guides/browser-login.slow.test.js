// docs/guides/logins-and-api-keys.md in Chromium: its server, and its script in several tabs.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { launchBrowser, named, visit } from '../support/browser.js';
import { listen } from '../support/frameworks.js';
import { runGuide } from '../support/guides.js';
import { catchWarnings, times } from '../support/observe.js';
import { ROOT } from '../support/processes.js';
import { servedTokens } from '../support/requests.js';

const SCRIPT = /^```js\n(.*?)^```$/ms.exec(readFileSync(join(ROOT, 'docs/guides/logins-and-api-keys.md'), 'utf8'))[1];
const PAGE = `<script type="module">import * as client from '/client.js'; window.client = client;</script>`;

let browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

const call = (tab, name, ...args) => tab.evaluate(([name, args]) => window.client[name](...args), [name, args]);

/** The abilities that the API sees for this tab, or its status. */
const me = (tab) =>
  tab.evaluate(async () => {
    const response = await window.client.api('/me');
    return response.ok ? (await response.json()).abilities.join() : response.status;
  });

/** Ann is logged in. `network.before(res, number)` runs for each refresh, and may hold or lose its reply. */
async function setUp() {
  const site = await listen((req, res) => {
    const isScript = req.url === '/client.js';
    res.setHeader('content-type', isScript ? 'text/javascript' : 'text/html');
    res.end(isScript ? SCRIPT.replace('https://api.example.com', api.origin) : PAGE);
  });
  // The cookie's expiry is judged by the browser's clock.
  const [start, user] = [Date.now(), { abilities: ['admin'], minutes: 0 }];
  const { tokens, outage } = servedTokens({ clock: () => start + user.minutes * 60_000 });
  const { app, auth } = await runGuide('logins-and-api-keys', {
    tokens,
    APP_ORIGIN: site.origin,
    checkPassword: async (_email, password) => (password === 'right' ? 'user:1' : null),
    abilitiesOf: async () => user.abilities,
  });
  const network = { refreshes: 0, statuses: [], before() {} };
  const api = await listen((req, res) => {
    if (req.method === 'POST') res.on('finish', () => network.statuses.push(res.statusCode));
    if (req.method === 'POST' && req.url === '/session/refresh') network.before(res, ++network.refreshes);
    app(req, res);
  });

  const tab = await visit(browser, site.origin);
  async function openTab(url = site.origin) {
    const other = await tab.context().newPage();
    await other.goto(url);
    return other;
  }
  expect([await me(tab), await call(tab, 'logIn', 'ann', 'wrong')]).toEqual([401, false]);
  expect(await call(tab, 'logIn', 'ann', 'right')).toBe(true);
  Object.assign(network, { refreshes: 0, statuses: [] });
  return { tab, openTab, auth, user, network, outage, api };
}

/** Calls `act(send)` in place of sending the reply. */
function interceptReply(res, act) {
  const end = res.end.bind(res);
  res.end = (...args) => act(() => end(...args));
}

test('no script can read the refresh token, and a reload keeps the login', async () => {
  const { tab, auth } = await setUp();
  await tab.reload();

  expect([await me(tab), await tab.evaluate('document.cookie')]).toEqual(['admin', '']);
  expect(await tab.context().cookies()).toMatchObject([{ httpOnly: true, secure: true, sameSite: 'Strict' }]);
  expect(await auth.list('user:1')).toMatchObject([{ name: expect.stringContaining('Chrome') }]);
});

test('logging in again, even by a double click, leaves one login', async () => {
  const { tab, auth, network } = await setUp();
  const answers = await tab.evaluate(() => Promise.all([1, 2].map(() => window.client.logIn('ann', 'right'))));

  expect([answers, network.statuses, await me(tab)]).toEqual([[true, true], [200], 'admin']);
  expect(await auth.list('user:1')).toHaveLength(1);
});

test('four tabs that refresh at once stay logged in, and then poll without refreshing', async () => {
  const { tab, openTab, user, network } = await setUp();
  const tabs = [tab, ...(await times(3, () => openTab()))];

  for (const abilities of ['admin', 'editor', 'reader']) {
    Object.assign(user, { abilities: [abilities], minutes: user.minutes + 11 });
    expect(await Promise.all(tabs.map(me))).toEqual(Array(4).fill(abilities));
  }
  network.refreshes = 0;
  for (const each of [...tabs, ...tabs]) {
    user.minutes++;
    expect(await me(each)).toBe('reader');
  }
  expect(network.refreshes).toBe(0);
});

test('a reply that comes last and puts an older token in the cookie signs nobody out', async () => {
  const { tab, openTab, user, network } = await setUp();
  const [second, third] = await times(2, () => openTab());
  user.minutes += 11;
  const held = new Promise((hold) => {
    network.before = (res, number) => number === 1 && interceptReply(res, hold);
  });

  const slow = me(tab);
  const send = await held;
  await me(second);
  user.minutes++;
  await me(third);
  send();
  await slow;

  for (const _ of [1, 2]) {
    user.minutes += 11;
    expect(await Promise.all([tab, second, third].map(me))).toEqual(['admin', 'admin', 'admin']);
  }
});

test('a reply that is lost, and retried after the grace, signs nobody out', async () => {
  const { tab, user, network } = await setUp();
  user.minutes += 11;
  network.before = (res, number) => {
    if (number > 1) return;
    interceptReply(res, () => {
      user.minutes++;
      res.destroy();
    });
  };

  expect([await me(tab), network.refreshes]).toEqual(['admin', 2]);
});

test('the page waits out an outage of the store', async () => {
  catchWarnings();
  const { tab, network, outage } = await setUp();
  await tab.reload();
  network.before = (_res, number) => {
    outage.on = number === 1;
  };

  expect([await me(tab), network.statuses]).toEqual(['admin', [503, 200]]);
});

test('a logout works after the access token has expired, and ends the login for every tab', async () => {
  const { tab, openTab, auth, user } = await setUp();
  const other = await openTab();
  user.minutes += 9;
  await me(other);
  user.minutes += 2;

  await call(tab, 'logOut');

  expect([await auth.list('user:1'), await tab.context().cookies()]).toEqual([[], []]);
  expect([await me(tab), await me(other)]).toEqual([401, 401]);
});

test('no other page can refresh or log out, on another site or on this one', async () => {
  const { tab, openTab, auth, network, api } = await setUp();
  const { origin } = await listen((_req, res) =>
    res.setHeader('content-type', 'text/html').end('<form method="post">'),
  );

  for (const url of [named(origin, 'other.test'), origin]) {
    const stranger = await openTab(url);
    const init = { method: 'POST', credentials: 'include', mode: 'no-cors' };
    await stranger.evaluate(
      ([url, init]) => fetch(url, init).then(String, String),
      [`${api.origin}/session/refresh`, init],
    );
    await stranger.evaluate(
      (action) => Object.assign(document.forms[0], { action }).submit(),
      `${api.origin}/session/logout`,
    );
    await stranger.waitForURL('**/session/logout');
  }

  expect(network.statuses).toEqual([403, 403, 403, 403]);
  expect([await me(tab), (await auth.list('user:1')).length]).toEqual(['admin', 1]);
});
