import { createTokens } from 'token-action';
import { createCodes } from 'token-action/codes';
import { afterAll, expect, test } from 'vitest';
import { runSignInGuide } from '../guides/mail.js';
import { launchBrowser, visit } from '../support/browser.js';
import { SECRET } from '../support/clock.js';
import { samplesOf } from '../support/guides.js';

const browser = await launchBrowser();
afterAll(() => browser.close());

const SENTENCES = { Persian: 'کد شما CODE است.', Hebrew: 'הקוד שלך הוא CODE ותקף לזמן קצר.' };

/** The code's letters and digits from left to right, as the browser lays them out inside the sentence. */
async function asSeen(sentence, code) {
  const page = await visit(browser, 'about:blank');
  await page.setContent(`<p dir="rtl" style="white-space: nowrap">${sentence.replace('CODE', code)}</p>`);
  return page.evaluate(() => {
    const text = document.querySelector('p').firstChild;
    const placed = [...text.data.matchAll(/\w/g)].map(({ 0: mark, index }) => {
      const range = new Range();
      range.setStart(text, index);
      range.setEnd(text, index + 1);
      return { mark, left: range.getBoundingClientRect().left };
    });
    return placed
      .sort((a, b) => a.left - b.left)
      .map(({ mark }) => mark)
      .join('');
  });
}

test.each(Object.keys(SENTENCES))('a typed code keeps its order in %s, in groups too', async (language) => {
  const sample = samplesOf('docs/reference/codes.md').find(({ code }) => code.includes('inGroups'));
  const { inGroups } = await import(`data:text/javascript,${encodeURIComponent(sample.code.replace(': string', ''))}`);
  const codes = createCodes(createTokens({ secret: SECRET }));
  const { code } = await codes.issue('ann');

  expect(await asSeen(SENTENCES[language], '123 456')).toBe('456123');
  expect(await asSeen(SENTENCES[language], inGroups('123456'))).toBe('123456');
  expect(await asSeen(SENTENCES[language], code)).toBe(code);
  expect(await codes.verify('ann', inGroups(code))).toMatchObject({ ok: true });
});

test.each(Object.keys(SENTENCES))('a recovery code keeps its order in %s, and works as copied', async (language) => {
  const { newRecoveryCodes, useRecoveryCode } = await runSignInGuide();
  const [code] = await newRecoveryCodes('user:1');
  // Groups of digits alone are the ones that change places.
  const groups = ['1234', '5678', 'M9XD', '4TRW', '0012', '30VN'];
  let next = 0;
  const worst = code.replace(/\w{4}/g, () => groups[next++]);

  expect(await asSeen(SENTENCES[language], groups.join('-'))).not.toBe(groups.join(''));
  expect(await asSeen(SENTENCES[language], worst)).toBe(groups.join(''));
  expect(await useRecoveryCode('user:1', code)).toBe(true);
});
