import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandLine, linesOf, shellCommand } from '../support/command-line.js';
import { ROOT } from '../support/processes.js';

const PAGE = readFileSync(join(ROOT, 'docs/reference/command-line.md'), 'utf8');

test('the samples of the reference page run one after another', async () => {
  const cli = commandLine();
  writeFileSync(join(cli.folder, 'partner.csv'), 'Coupon Code,Status\nRADIO-25,active\nTV-25,used\n');
  writeFileSync(join(cli.folder, 'cards.csv'), 'Card,Balance\nGC-1,25.50\nGC-2,0.00\n');
  const samples = [...PAGE.matchAll(/^```sh\n(.*?)^```/gms)].map(([, sample]) => sample).join('');

  const { code, stdout, stderr } = await cli.shell(
    `set -e\nTOKEN_ACTION_STORE=sqlite:token-action.db\n${samples.replace(/(npx )?token-action/g, shellCommand())}`,
  );

  expect(code, stderr).toBe(0);
  expect(linesOf(stdout)).toContain('welcome');
  expect(linesOf(readFileSync(join(cli.folder, 'codes.csv'), 'utf8'))).toHaveLength(1002);
  const verdicts = await Promise.all(['RADIO-25', 'TV-25', 'GC-1', 'GC-2'].map((id) => cli.tokens().check(id)));
  expect(verdicts.map(({ ok }) => ok)).toEqual([true, false, true, false]);
});
