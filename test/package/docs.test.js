import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { asModule, samplesOf } from '../support/guides.js';
import { ROOT } from '../support/processes.js';
import { typeErrors } from '../support/typescript.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const docs = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
const PAGES = ['README.md', ...docs.map((name) => `docs/${name}`)];

/** What a sample may use without making it. */
const GLOBALS = `
  import type { Tokens } from 'token-action';
  import type { Auth } from 'token-action/auth';
  import type { CancellationTokens } from 'token-action/cancellation';
  declare global {
    const tokens: Tokens;
    const invites: Tokens<{ party: number }>;
    const auth: Auth;
    const cancellations: CancellationTokens;
    const id: string;
    const secret: string;
  }`;

/** A module for each sample, or one for a whole guide. An error's line is its line in the page. */
function modulesOf(page) {
  const samples = samplesOf(page);
  const groups = page.startsWith('docs/guides/') ? [samples] : samples.map((sample) => [sample]);
  return groups.map((group, index) => [`${page.replaceAll('/', '_')}.${index}.ts`, asModule(group)]);
}

test('every TypeScript sample compiles', async () => {
  const samples = PAGES.flatMap(modulesOf);

  expect(samples.length).toBeGreaterThan(20);
  expect(await typeErrors({ 'globals.ts': GLOBALS, ...Object.fromEntries(samples) })).toBe('');
});

test('a sample that is wrong would not compile', async () => {
  const errors = await typeErrors({ 'globals.ts': GLOBALS, 'wrong.ts': "await invites.with({ party: 'a' });" });

  expect(errors).toMatch(/wrong\.ts.*'string' is not assignable to type 'number'/);
});

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

function leadsSomewhere(page, link) {
  const [file, anchor] = link.split('#');
  const target = file ? join(dirname(page), file) : page;
  if (!existsSync(join(ROOT, target))) return false;
  return !anchor || [...read(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchorOf(heading) === anchor);
}

test('every link within the project leads somewhere, and the README names every page', () => {
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => [page, link]),
  );

  expect(links.filter(([page, link]) => !leadsSomewhere(page, link))).toEqual([]);
  expect(docs.filter((name) => !read('README.md').includes(`(docs/${name})`))).toEqual([]);
});
