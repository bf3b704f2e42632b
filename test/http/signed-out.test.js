import { describe, expect, test, vi } from 'vitest';
import { FRAMEWORKS } from '../support/frameworks.js';
import { BROWSER, jsonOf, navigating, servedTokens, showToken, statusOf } from '../support/requests.js';

describe.each(FRAMEWORKS)('$name', ({ serve, header }) => {
  const user = (request) => header(request, 'x-user');
  const toLogin = (_request, response) => (response ?? Response).redirect('http://127.0.0.1/login');

  async function setUp(options) {
    const served = servedTokens();
    const app = await serve({ '/:token': [['consumeToken', served.tokens, { confirm: true, ...options }], showToken] });
    const [live, dead] = [await served.tokens.for('ann'), await served.tokens.for('ann')];
    await served.tokens.revoke(dead.id);
    return { ...served, app, live, dead };
  }

  test('onSignedOut answers when by yields nothing, and nothing is spent', async () => {
    const { app, live, triesOf } = await setUp({ by: user, onSignedOut: toLogin });

    expect([await statusOf(app(`/${live}`)), await statusOf(app.post(`/${live}`))]).toEqual([302, 302]);
    expect(await triesOf(live)).toBe(1);
    expect(await statusOf(app.post(`/${live}`, { headers: { 'x-user': 'bob' } }))).toBe(200);
  });

  test('nobody is sent to log in for a dead invite', async () => {
    const { app, dead } = await setUp({ by: user, onSignedOut: toLogin, onRefused: () => ({ status: 410 }) });

    expect(await jsonOf(app(`/${dead}`))).toMatchObject({ error: 'revoked' });
  });

  test("a signed-out guest does not learn whether a subject's token lives", async () => {
    const { app, live, dead } = await setUp({ subject: user, onSignedOut: toLogin });

    expect(await Promise.all([live, dead, 'junk'].map((id) => statusOf(app(`/${id}`))))).toEqual([302, 302, 302]);
    expect(await statusOf(app(`/${live}`, { headers: { 'x-user': 'bob' } }))).toBe(404);
  });

  test('onSignedOut may return a notice, or nothing for the usual 404', async () => {
    const onSignedOut = vi.fn().mockReturnValueOnce({ status: 403, title: 'Log in first' });
    const { app, live } = await setUp({ by: user, onSignedOut });

    const response = await app(`/${live}`, { headers: BROWSER });

    expect([response.status, await response.text()]).toEqual([403, expect.stringContaining('<h1>Log in first</h1>')]);
    expect(await statusOf(app(`/${live}`))).toBe(404);
  });

  test('without it, a signed-out guest is refused as not_found', async () => {
    const { app, live } = await setUp({ by: user, onRefused: (reason) => ({ title: reason }) });

    const response = await app(`/${live}`, navigating('none'));

    expect([response.status, await response.text()]).toEqual([404, expect.stringContaining('<h1>not_found</h1>')]);
  });

  test('the page that reopens a link is the same for every token, and asks the store nothing', async () => {
    const { app, live, dead, calls } = await setUp({ subject: user });
    const before = calls.length;

    const answers = await Promise.all([live, dead, 'junk'].map((id) => app(`/${id}`, navigating('cross-site'))));
    const seen = await Promise.all(answers.map(async (it) => [it.status, it.headers.get('refresh'), await it.text()]));

    expect(seen).toEqual(seen.map(() => [404, '0', seen[0][2]]));
    expect(calls.length).toBe(before);
  });

  test('a request that the refresh might repeat is marked, and the marked one is refused', async () => {
    const { app, live } = await setUp({ subject: user });
    const redirected = navigating('cross-site', { 'sec-fetch-user': '' });

    expect((await app(`/${live}?a=1`, redirected)).headers.get('refresh')).toBe('0; url=?a=1&reopened=1');
    expect((await app(`/${live}?a=1&reopened=1`, redirected)).headers.get('refresh')).toBe(null);
  });
});
