// The files that these guides show are built and driven in test/stacks.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stoppedTokens } from '../support/clock.js';
import { runGuide } from '../support/guides.js';
import { ROOT } from '../support/processes.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

describe.each(['nextjs', 'sveltekit'])('the guide to %s', (name) => {
  test("shows the example's files as they are", () => {
    const blocks = [...read(`docs/guides/${name}.md`).matchAll(/^```\w+ file=(\S+)\n(.*?)^```$/gms)];

    expect(blocks.length).toBeGreaterThan(3);
    for (const [, path, code] of blocks) expect(code, path).toBe(read(path));
  });

  test('makes a link with three seats', async () => {
    const invites = stoppedTokens().tokens.purpose('invite');

    const { link } = await runGuide(name, { invites });

    expect(await invites.find(link.replace('https://example.com/invite/', ''))).toMatchObject({ tries: 3 });
  });
});
