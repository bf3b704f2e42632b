import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { asModule, samplesOf } from '../support/guides.js';
import { MANIFEST } from '../support/installed.js';
import { ROOT } from '../support/processes.js';
import { typeErrors } from '../support/typescript.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const docs = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
const PAGES = ['README.md', ...docs.map((name) => `docs/${name}`)];

/** The variables that a sample may use without declaring them. */
const GLOBALS = `
  import type { Tokens } from 'token-action';
  import type { Auth } from 'token-action/auth';
  import type { CancellationTokens } from 'token-action/cancellation';
  declare global {
    const tokens: Tokens;
    const invites: Tokens<{ team: number }>;
    const auth: Auth;
    const cancellations: CancellationTokens;
    const id: string;
    const secret: string;
  }`;

/** A module for each sample, or one for a page whose samples form one program. An error's line is its line in the page. */
function modulesOf(page) {
  const samples = samplesOf(page);
  const groups = /^(README|docs\/getting-started|docs\/guides\/)/.test(page)
    ? [samples]
    : samples.map((sample) => [sample]);
  return groups.map((group, index) => [`${page.replaceAll('/', '_')}.${index}.ts`, asModule(group)]);
}

test('every TypeScript sample compiles', async () => {
  const samples = PAGES.flatMap(modulesOf);

  expect(samples.length).toBeGreaterThan(20);
  expect(await typeErrors({ 'globals.ts': GLOBALS, ...Object.fromEntries(samples) })).toBe('');
});

test('a sample that is wrong would not compile', async () => {
  const errors = await typeErrors({ 'globals.ts': GLOBALS, 'wrong.ts': "await invites.with({ team: 'a' });" });

  expect(errors).toMatch(/wrong\.ts.*'string' is not assignable to type 'number'/);
});

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

const withoutCode = (page) => read(page).replace(/^```.*?^```$/gms, '');
const anchorsOf = (page) => [...withoutCode(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchorOf(heading));

/** Lists the links of `pages` that name a missing heading, or a file for which `exists` is false. */
function deadLinks(pages, exists) {
  const isDead = (page, link) => {
    const [file, anchor] = link.split('#');
    const target = file ? join(dirname(page), file) : page;
    return !exists(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  };
  return pages.flatMap((page) =>
    [...withoutCode(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)]
      .filter(([, link]) => isDead(page, link))
      .map(([, link]) => `${page}: ${link}`),
  );
}

test('every link in the manual works in the packed package', () => {
  // npm always packs README.md. The tests, examples and source are not packed, so the manual cannot link to them.
  const isPacked = (target) => /^(README\.md$|docs\/)/.test(target) && existsSync(join(ROOT, target));

  expect(MANIFEST.files).toContain('docs');
  expect(deadLinks(PAGES, isPacked)).toEqual([]);
});

test("every link in the contributors' pages works in the repository", () => {
  const pages = [
    ...readdirSync(ROOT).filter((name) => name.endsWith('.md')),
    ...readdirSync(join(ROOT, 'contributing')).map((name) => `contributing/${name}`),
  ];

  expect(deadLinks(pages, (target) => existsSync(join(ROOT, target)))).toEqual([]);
});

test('the README links to every page', () => {
  expect(docs.filter((name) => !read('README.md').includes(`(docs/${name}`))).toEqual([]);
});
