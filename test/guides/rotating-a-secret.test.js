import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTokens } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';

const SECRETS = { former: 'f'.repeat(32), next: 'n'.repeat(32) };
const PAGE = readFileSync(join(ROOT, 'docs/guides/deploying.md'), 'utf8');

/** The process before the rotation, and one process for each row of the guide's table, on one store. */
function processes() {
  const store = memoryStore();
  const rows = [...PAGE.matchAll(/^\| \d \| `(.+?)` \|/gm)].map(([, list]) => list.match(/\w+/g));
  expect(rows).toHaveLength(3);
  return [['former'], ...rows].map((names) => createTokens({ store, secret: names.map((name) => SECRETS[name]) }));
}

const accepts = async (reader, writer) => (await reader.check((await writer.forever()).id)).ok;

test("during each deploy of a rotation, old and new processes accept each other's new tokens", async () => {
  const all = processes();

  for (const deploy of [1, 2, 3]) {
    expect(await accepts(all[deploy - 1], all[deploy])).toBe(true);
    expect(await accepts(all[deploy], all[deploy - 1])).toBe(true);
  }
});

test('skipping the first deploy loses new links, and the last deploy ends tokens of the former secret', async () => {
  const [before, , second, last] = processes();

  expect(await accepts(before, second)).toBe(false);
  expect(await accepts(last, before)).toBe(false);
});
