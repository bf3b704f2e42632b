import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { otherThan } from '../codes/setup.js';
import { startParty } from '../examples/start-party.js';
import { headingOf, press, visit } from '../support/browser.js';
import { ROOT } from '../support/processes.js';

const { origin, browser, mailsTo, travel, stop } = await startParty();
afterAll(stop);

const SIGNED_IN = 'You are signed in';
const ASKS_FOR_CODE = 'Type your code';
const DEAD_LINK = 'This link no longer works';

/** A new browser that has asked for a mail, and that mail. */
async function ask(email) {
  const laptop = await visit(browser, origin);
  await laptop.getByLabel('Your address').fill(email);
  await press(laptop, 'Send the mail');
  return { laptop, ...(await mailsTo(email.toLowerCase()))[0] };
}

async function type(page, code) {
  await page.getByLabel('Code').fill(code);
  await press(page, 'Sign in');
}

const alertOf = (page) => page.getByRole('alert').textContent();

const cookiesOf = ({ headers }) =>
  headers
    .getSetCookie()
    .map((line) => line.split(';')[0])
    .join('; ');

function post(path, fields, headers) {
  return fetch(new URL(path, origin), {
    method: 'POST',
    body: new URLSearchParams(fields),
    headers,
    redirect: 'manual',
  });
}

test('the link signs in the browser that asked, and ends the code', async () => {
  const { laptop, link, code } = await ask('Ann@Example.com');
  const phone = await visit(browser, link);

  await laptop.goto(`${origin}/outbox`);
  await Promise.all([laptop.waitForEvent('load'), laptop.getByRole('link', { name: link }).click()]);
  expect(await headingOf(laptop)).toBe('Sign in as ann@example.com?');
  await press(laptop, 'Sign in');
  expect([await headingOf(laptop), await headingOf(laptop, 2)]).toEqual([SIGNED_IN, 'ann@example.com']);

  await type(phone, code);
  expect(await alertOf(phone)).toContain('no longer works');
  await press(laptop, 'Sign out');
  await laptop.goto(`${origin}/account`);
  expect(await headingOf(laptop)).toBe('Sign in');
  await laptop.goto(link);
  expect(await headingOf(laptop)).toBe(DEAD_LINK);
});

test('in another browser the link asks for the code, which signs that one in and ends the link', async () => {
  const { laptop, link, code } = await ask('bob@example.com');
  const { laptop: phone } = await ask('bob@example.com');
  expect([await alertOf(phone), await mailsTo('bob@example.com')]).toEqual([
    expect.stringContaining('a moment ago'),
    [{ link, code }],
  ]);

  await phone.goto(link);
  expect(await headingOf(phone)).toBe(ASKS_FOR_CODE);
  expect(await phone.getByLabel('Code').getAttribute('autocomplete')).toBe('one-time-code');
  await type(phone, otherThan(code));
  expect(await alertOf(phone)).toContain('Attempts left: 4');
  await type(phone, `${code.slice(0, 3)} ${code.slice(3)}`);

  expect(await headingOf(phone)).toBe(SIGNED_IN);
  await laptop.goto(link);
  expect(await headingOf(laptop)).toBe(DEAD_LINK);
});

test('a scanner that opens the link and sends its form costs nothing', async () => {
  const { laptop, link, code } = await ask('cy@example.com');
  const scanner = await visit(browser, link);
  for (let round = 0; round < 6; round++) {
    await Promise.all([
      scanner.waitForEvent('load'),
      scanner.evaluate(() => document.querySelector('main form').submit()),
    ]);
    expect(await (await post(link)).text()).toContain(ASKS_FOR_CODE);
  }

  await type(laptop, otherThan(code));
  expect(await alertOf(laptop)).toContain('Attempts left: 4');
  await laptop.goto(link);
  await press(laptop, 'Sign in');
  expect(await headingOf(laptop)).toBe(SIGNED_IN);
});

test('the owner of an address that a stranger has locked gets in by a link, which unlocks it', async () => {
  const email = 'dee@example.com';
  await post('/sign-in', { email });
  const [first] = await mailsTo(email);
  for (let step = 1; step <= 5; step++) await post('/sign-in/code', { email, code: otherThan(first.code, step) });
  expect((await post('/sign-in/code', { email, code: first.code })).status).toBe(429);

  const { laptop, link, code } = await ask(email);
  await post('/sign-in', { email });
  expect([await headingOf(laptop), code]).toEqual(['Open the link in your mail', undefined]);
  expect([(await mailsTo(email)).length, (await fetch(first.link)).status]).toEqual([2, 410]);
  await laptop.goto(link);
  await press(laptop, 'Sign in');

  expect(await headingOf(laptop)).toBe(SIGNED_IN);
  expect(await (await post('/sign-in/code', { email, code: first.code })).text()).toContain('no longer works');
});

test('of a link and a code that race, one signs in', async () => {
  for (let round = 0; round < 6; round++) {
    const email = `racer${round}@example.com`;
    const cookie = cookiesOf(await post('/sign-in', { email }));
    const [{ link, code }] = await mailsTo(email);
    const ways = [() => post(link, {}, { cookie }), () => post('/sign-in/code', { email, code })];

    const answers = await Promise.all((round % 2 ? ways : ways.reverse()).map((way) => way()));

    expect(answers.filter(({ status }) => status === 303)).toHaveLength(1);
  }
});

test('forms that are sent twice at once get the same answer twice, and make one mail and one session', async () => {
  const [email, cookie] = ['twice@example.com', cookiesOf(await fetch(origin))];
  const twice = (path, fields) => Promise.all([1, 2].map(() => post(path, fields, { cookie })));

  const asked = await twice('/sign-in', { email });
  const mails = await mailsTo(email);
  const answers = await twice('/sign-in/code', { email, code: mails[0].code });
  const accounts = await Promise.all(
    answers.map((answer) => fetch(`${origin}/account`, { headers: { cookie: cookiesOf(answer) }, redirect: 'manual' })),
  );

  expect([mails.length, ...asked.map(({ status }) => status)]).toEqual([1, 200, 200]);
  expect(answers.map(({ headers }) => headers.get('location'))).toEqual(['/account', '/account']);
  expect(accounts.map(({ status }) => status).sort()).toEqual([200, 303]);
});

test.each(['code', 'link'])('a used %s signs in again only the same form in the same browser, briefly', async (way) => {
  async function signInOnce(email) {
    const cookie = cookiesOf(await post('/sign-in', { email }));
    const [{ link, code }] = await mailsTo(email);
    const [path, fields] = way === 'link' ? [link, {}] : ['/sign-in/code', { email, code }];
    const signsIn = async (form, headers) =>
      cookiesOf(await post(path, { ...fields, form }, headers)).includes('session=');
    expect([await signsIn('a', { cookie }), await signsIn('a', { cookie })]).toEqual([true, true]);
    return { cookie, signsIn };
  }

  const first = await signInOnce(`${way}1@example.com`);
  expect([await first.signsIn('a'), await first.signsIn('b', { cookie: first.cookie })]).toEqual([false, false]);
  await post('/sign-out', {}, { cookie: first.cookie });
  expect(await first.signsIn('a', { cookie: first.cookie })).toBe(false);

  const second = await signInOnce(`${way}2@example.com`);
  travel('30s');
  expect(await second.signsIn('a', { cookie: second.cookie })).toBe(false);
});

test('a form from another site or with no address is refused, and an address stays text', async () => {
  const crossSite = await post('/sign-in/code', { email: 'a@example.com' }, { 'sec-fetch-site': 'cross-site' });
  const empty = await fetch(`${origin}/sign-in/code`, { method: 'POST' });
  const withNul = await post('/sign-in', { email: 'a\0@example.com' });

  expect([crossSite.status, empty.status, withNul.status]).toEqual([403, 422, 422]);
  expect(await (await post('/sign-in', { email: '"><i>@example.com' })).text()).not.toContain('<i>');
  expect(await (await fetch(`${origin}/outbox`)).text()).not.toContain('<i>');
});

test("the guide's code is the app's", () => {
  const read = (path) => readFileSync(join(ROOT, path), 'utf8');
  const unindented = (text) => text.replace(/^ +/gm, '');
  const blocks = [...read('docs/guides/sign-in-by-mail.md').matchAll(/^```\w+ file=(\S+)\n(.*?)^```$/gms)];

  expect(blocks.length).toBeGreaterThan(4);
  for (const [, path, code] of blocks) expect(unindented(read(path))).toContain(unindented(code));
});
