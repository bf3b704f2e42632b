// Drives examples/nextjs and examples/sveltekit, which are the same app in two frameworks.

import { randomUUID } from 'node:crypto';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { createTokens } from 'token-action';
import { expect, onTestFinished, test } from 'vitest';
import { headingOf, launchBrowser, visit } from '../support/browser.js';
import { freePort, ROOT, startDaemon } from '../support/processes.js';
import { BROWSER } from '../support/requests.js';
import { installStack, STACK_ENV } from '../support/stacks.js';

/** The example, with the routes of `test/stacks/<name>` added to it. */
export async function installExample(name) {
  const stack = await installStack(`examples/${name}`);
  cpSync(join(ROOT, 'test/stacks', name), stack.folder, { recursive: true });
  return stack;
}

/** Starts a built app. `invites` reaches its store from this process. */
export async function startApp(cwd, script, ready, store) {
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const listening = { PORT: port, HOST: '127.0.0.1', HOSTNAME: '127.0.0.1', ORIGIN: origin };
  const env = { ...STACK_ENV, ...listening, NODE_ENV: 'production', TOKEN_ACTION_STORE: store };
  const tokens = createTokens({ store, timeout: '30s' });
  const invites = tokens.purpose('invite', { until: '1h' });
  const server = await startDaemon(process.execPath, [script], ready, { cwd, env });
  const send = (path, { headers, ...init } = {}) =>
    fetch(origin + path, { redirect: 'manual', headers: { origin, ...BROWSER, ...headers }, ...init });

  return {
    origin,
    tokens,
    get: send,
    post: (path, init) => send(path, { method: 'POST', ...init }),
    invite: async (tries) => (await invites.tries(tries).with({ team: 'the test' })).id,
    triesOf: async (id) => (await invites.check(id)).token.tries,
    stop: () => Promise.all([server.kill(), tokens.close()]),
  };
}

export const newAddress = (domain = 'example.com') => `${randomUUID()}@${domain}`;

export const statusesOf = async (pending) => (await Promise.all(pending)).map(({ status }) => status).sort();

const unescaped = (text) => text.replaceAll('&quot;', '"').replaceAll('&amp;', '&');

/** Loads a page, and returns a function that submits its form as a browser without JavaScript does. */
export async function openForm(app, path) {
  const html = await (await app.get(path)).text();
  const hidden = [...html.matchAll(/<input type="hidden" name="([^"]*)"(?: value="([^"]*)")?/g)];
  return (fields = {}) => {
    const body = new FormData();
    for (const [, name, value = ''] of hidden) body.append(name, unescaped(value));
    for (const [name, value] of Object.entries(fields)) body.append(name, value);
    return app.post(path, { body });
  };
}

/** `current()` gives the running app. */
export function inviteRules(current) {
  async function openInvite(tries) {
    const app = current();
    const id = await app.invite(tries);
    return { app, id, submit: await openForm(app, `/invite/${id}`), left: () => app.triesOf(id) };
  }

  test('an action that ends in a redirect admits three of eight guests who race for three seats', async () => {
    const { app, submit, left } = await openInvite(3);
    const emails = Array.from({ length: 8 }, () => newAddress());

    const statuses = await statusesOf(emails.map((email) => submit({ email })));

    const list = await (await app.get('/')).text();
    expect(statuses).toEqual([303, 303, 303, 404, 404, 404, 404, 404]);
    expect([emails.filter((email) => list.includes(email)).length, await left()]).toEqual([3, 0]);
  });

  test('an action that fails costs no try, and shows why', async () => {
    const { submit, left } = await openInvite(3);
    const email = newAddress();
    await submit({ email });

    expect(await (await submit({ email })).text()).toContain('You are on the list already.');
    expect(await (await submit({ email: 'ann' })).text()).toContain('That is no mail address.');
    expect(await left()).toBe(2);
  });

  test('a failure after keep() costs its try', async () => {
    const { submit, left } = await openInvite(3);

    expect([(await submit({ email: newAddress('mail.invalid') })).status, await left()]).toEqual([500, 2]);
  });

  test('a page for an unknown token is a 404', async () => {
    const response = await current().get('/invite/unknown');

    expect([response.status, await response.text()]).toEqual([404, expect.stringContaining('This link does not work')]);
  });

  test('a route shows the confirm page for free, and admits three of five', async () => {
    const { app, id, left } = await openInvite(3);
    const page = await app.get(`/rsvp/${id}`);

    expect([page.status, await page.text(), await left()]).toEqual([200, expect.stringContaining('Confirm'), 3]);
    expect(await statusesOf([1, 2, 3, 4, 5].map(() => app.post(`/rsvp/${id}`)))).toEqual([303, 303, 303, 404, 404]);
  });

  test('in a browser, a guest corrects a form and takes the last seat, and the next is refused', async () => {
    const { app, id, left } = await openInvite(1);
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const open = async () => {
      const page = await visit(browser, `${app.origin}/invite/${id}`);
      await page.waitForLoadState('networkidle');
      return page;
    };
    const [first, second, email] = [await open(), await open(), newAddress()];
    const navigations = [];
    async function accept(page, address, outcome) {
      page.on('request', (request) => request.isNavigationRequest() && navigations.push(request.method()));
      await page.getByLabel('Mail address').fill(address);
      await page.getByRole('button', { name: 'Accept' }).click();
      await page.getByText(outcome).first().waitFor();
    }

    await accept(first, 'ann', 'That is no mail address.');
    await accept(first, email, email);
    await accept(second, newAddress(), 'This link does not work');

    expect([await headingOf(first), await left()]).toEqual(['Guests', 0]);
    expect(navigations, "the framework's script sends the form").not.toContain('POST');
  });
}
