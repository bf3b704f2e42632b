import { afterAll, expect, test } from 'vitest';
import { otherThan } from '../codes/setup.js';
import { follow, headingAt, startParty, textOf } from '../examples/start-party.js';
import { headingOf, press, visit } from '../support/browser.js';

const { origin, browser, start, mailsTo, signIn, travel, stop } = await startParty();
afterAll(stop);

const SIGNED_IN = 'You are signed in';
const ASKS_FOR_CODE = 'Type your code';
const LINK_ONLY = 'Open the link in your mail';
const DEAD_MAIL = 'This mail no longer works';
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

const hasSession = (answer) => cookiesOf(answer).includes('session=');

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
  expect(await textOf(laptop)).toMatch(/You are signed in.*ann@example.com/s);

  await type(phone, code);
  expect(await headingOf(phone)).toBe(DEAD_MAIL);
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
    expect(await (await fetch(link, { method: 'POST' })).text()).toContain(ASKS_FOR_CODE);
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
  expect(hasSession(await post('/sign-in/code', { email, code: first.code }))).toBe(false);
  travel('30s');

  const { laptop, link, code } = await ask(email);
  await post('/sign-in', { email });
  expect([await headingOf(laptop), code]).toEqual([LINK_ONLY, undefined]);
  expect([(await mailsTo(email)).length, (await fetch(first.link)).status]).toEqual([2, 410]);
  await laptop.goto(link);
  await press(laptop, 'Sign in');

  expect(await headingOf(laptop)).toBe(SIGNED_IN);
  expect(hasSession(await post('/sign-in/code', { email, code: first.code }))).toBe(false);
  expect(await headingOf((await ask(email)).laptop)).toBe(ASKS_FOR_CODE);
});

test('the code page survives Back and a reload, which send no mail', async () => {
  const { laptop, link, code } = await ask('eve@example.com');
  travel('31s');
  await laptop.reload();
  await type(laptop, otherThan(code));
  await laptop.reload();
  await laptop.goto(`${origin}/outbox`);
  await laptop.goBack();
  await laptop.goBack();
  expect([await headingOf(laptop), await mailsTo('eve@example.com')]).toEqual([ASKS_FOR_CODE, [{ link, code }]]);

  await type(laptop, otherThan(code, 2));
  expect(await alertOf(laptop)).toContain('Attempts left: 3');
  await type(laptop, code);
  expect(await headingOf(laptop)).toBe(SIGNED_IN);
});

test('a resend says whether it sent a mail', async () => {
  const { laptop } = await ask('fay@example.com');
  await press(laptop, 'Send a new mail');
  expect(await alertOf(laptop)).toContain('a moment ago');

  travel('30s');
  await press(laptop, 'Send a new mail');
  expect(await alertOf(laptop)).toContain('the earlier one no longer works');
  expect(await mailsTo('fay@example.com')).toHaveLength(2);
});

test('no page asks for a code after a lockout', async () => {
  const { laptop, link, code } = await ask('gus@example.com');
  for (let step = 1; step <= 5; step++) await type(laptop, otherThan(code, step));
  expect([await headingOf(laptop), await laptop.getByLabel('Code').count()]).toEqual([LINK_ONLY, 0]);

  await laptop.goBack();
  expect([await headingOf(laptop), await headingOf(await visit(browser, link))]).toEqual([LINK_ONLY, LINK_ONLY]);
});

test('no page asks for a code that was used or has expired, and a new mail can follow a sign-in at once', async () => {
  const { laptop, code } = await ask('hal@example.com');
  await type(laptop, code);
  await laptop.goBack();
  expect([await headingOf(laptop), await laptop.getByLabel('Code').count()]).toEqual([DEAD_MAIL, 0]);

  await press(laptop, 'Send a new mail');
  expect([await headingOf(laptop), (await mailsTo('hal@example.com')).length]).toEqual([ASKS_FOR_CODE, 2]);
  travel('10m');
  expect(await headingAt(laptop, laptop.url())).toBe(DEAD_MAIL);
});

test.each(['the code', 'the link', 'the code in another browser'])('%s leads back to the invite', async (way) => {
  const email = `${way.replaceAll(' ', '-')}@example.com`;
  const { link: invite } = await start('Make the invite');
  let page = await visit(browser, invite);
  await page.getByLabel('Your address').fill(email);
  await press(page, 'Send the mail');
  travel('30s');
  await press(page, 'Send a new mail');
  const [{ link, code }] = await mailsTo(email);

  if (way === 'the link') {
    await page.goto(link);
    await press(page, 'Sign in');
  } else {
    if (way !== 'the code') page = await visit(browser, link);
    await type(page, otherThan(code));
    await type(page, code);
  }
  expect([page.url(), await headingOf(page)]).toEqual([invite, 'Dinner on the roof']);
});

test('signing in leads back to the host page, and never to another site', async () => {
  const { page } = await start('Make the invite');
  const hostUrl = page.url();
  await follow(page, 'Sign in');
  await signIn(page, 'ivy@example.com');
  expect(page.url()).toBe(hostUrl);

  for (const next of ['//other.test/rsvp/a', 'https://other.test/rsvp/a', '/rsvp/../..//other.test']) {
    expect((await post(`/sign-out?${new URLSearchParams({ next })}`)).headers.get('location')).toBe('/');
  }
});

test('of a link and a code that race, one signs in', async () => {
  for (let round = 0; round < 6; round++) {
    const email = `racer${round}@example.com`;
    const cookie = cookiesOf(await post('/sign-in', { email }));
    const [{ link, code }] = await mailsTo(email);
    const ways = [() => post(link, {}, { cookie }), () => post('/sign-in/code', { email, code })];

    const answers = await Promise.all((round % 2 ? ways : ways.reverse()).map((way) => way()));

    expect(answers.filter(hasSession)).toHaveLength(1);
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

  expect(mails).toHaveLength(1);
  for (const { headers } of asked) expect(headers.get('location')).toContain('note=sent');
  expect(answers.map(({ headers }) => headers.get('location'))).toEqual(['/account', '/account']);
  expect(accounts.map(({ status }) => status).sort()).toEqual([200, 303]);
});

test.each(['code', 'link'])('a used %s signs in again only the same form in the same browser, briefly', async (way) => {
  async function signInOnce(email) {
    const cookie = cookiesOf(await post('/sign-in', { email }));
    const [{ link, code }] = await mailsTo(email);
    const [path, fields] = way === 'link' ? [link, {}] : ['/sign-in/code', { email, code }];
    const signsIn = async (form, headers) => hasSession(await post(path, { ...fields, form }, headers));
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
  const asked = await post('/sign-in', { email: '"><i>@example.com' });
  expect(await (await fetch(origin + asked.headers.get('location'))).text()).toContain('&#34;&#62;&#60;i&#62;@');
  expect(await (await fetch(`${origin}/outbox`)).text()).not.toContain('<i>');
});
