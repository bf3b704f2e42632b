import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser, visit } from '../support/browser.js';
import { startPostgres } from '../support/postgres-server.js';
import { temporaryFolder } from '../support/processes.js';
import { jsonBody, jsonOf, statusOf } from '../support/requests.js';
import { installExample, inviteRules, newAddress, openForm, startApp, statusesOf } from './invite-app.js';

let folder;
const start = (store) => startApp(folder, 'server.js', /Ready in/, store);

// The tests run on the standalone output alone: the app's folder, and its node_modules, are gone by then.
beforeAll(async () => {
  const stack = await installExample('nextjs');
  folder = temporaryFolder();
  try {
    await stack.exec('npm', ['run', 'build']);
    cpSync(join(stack.folder, '.next/standalone'), folder, { recursive: true, verbatimSymlinks: true });
    cpSync(join(stack.folder, '.next/static'), join(folder, '.next/static'), { recursive: true });
  } finally {
    stack.remove();
  }
});
afterAll(() => folder && rmSync(folder, { recursive: true }));

test('in memory, an invite that a Server Action made is spent by a route handler', async () => {
  const app = await start('memory');
  onTestFinished(app.stop);
  const made = await (await openForm(app, '/'))();
  const path = made.headers.get('location').replace('/invite/', '/rsvp/');

  expect(await statusesOf([1, 2, 3, 4].map(() => app.post(path)))).toEqual([303, 303, 303, 404]);
});

describe('on a postgres:// URL', () => {
  let postgres;
  let app;
  beforeAll(async () => {
    postgres = await startPostgres();
    app = await start(postgres.url);
  });
  afterAll(async () => {
    await app?.stop();
    await postgres?.stop();
  });

  test.each(['/copies', '/copies/route'])('%s has the tokens of another copy of the package', async (path) => {
    expect(await (await app.get(path)).text()).toContain('two copies');
  });

  inviteRules(() => app);

  describe.each([
    ['consumeToken()', 'POST'],
    ['use()', 'PUT'],
  ])('in %s', (_, method) => {
    test.each([
      ['redirect', 307, 2],
      ['permanentRedirect', 308, 2],
      ['notFound', 404, 3],
      ['forbidden', 403, 3],
      ['unauthorized', 401, 3],
      ['error', 500, 3],
    ])('a thrown %s answers %i and leaves %i of 3 tries', async (how, status, tries) => {
      const id = await app.invite(3);

      const response = await app.post(`/ending/${how}?token=${id}`, { method });

      expect([response.status, await app.triesOf(id)]).toEqual([status, tries]);
    });
  });

  test('a route handler finds a token in a body and can still read it, and answers 413 past the limit', async () => {
    const fields = { token: await app.invite(2), note: 'n'.repeat(5e6) };

    expect(await jsonOf(app.post('/ending/echo', jsonBody(fields)))).toEqual(fields);
    expect(await statusOf(app.post('/ending/echo', jsonBody({ ...fields, more: fields.note })))).toBe(413);
  });

  test('an outage is a 503 from a route handler and a message from the Server Action, and costs no try', async () => {
    const id = await app.invite(1);
    const submit = await openForm(app, `/invite/${id}`);
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await visit(browser, `${app.origin}/invite/${id}`);
    await page.waitForLoadState('networkidle');
    await postgres.kill();

    const response = await app.post(`/rsvp/${id}`);
    await page.getByLabel('Mail address').fill(newAddress());
    await page.getByRole('button', { name: 'Accept' }).click();
    await page.getByText('Please try again shortly.').waitFor();
    await postgres.start();

    expect([response.status, response.headers.get('retry-after')]).toEqual([503, '5']);
    expect(await statusOf(submit({ email: newAddress() }))).toBe(303);
  });
});
