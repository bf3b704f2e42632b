import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createAuth } from 'token-action/auth';
import { expect, onTestFinished, test, vi } from 'vitest';
import { commandLine, jsonOf, shellCommand } from '../support/command-line.js';
import { forThisTest } from '../support/for-this-test.js';
import { samplesOf } from '../support/guides.js';
import { startPostgres } from '../support/postgres-server.js';
import { ROOT } from '../support/processes.js';
import { startRedis } from '../support/redis-server.js';

const PAGE = 'docs/reference/stores.md';
const NONE = { copied: 0, same: 0, different: 0, extra: 0, removed: 0, damaged: 0 };

/** The commands under a heading of the manual. Each prints JSON. */
async function commandsUnder(heading) {
  const section = (await readFile(join(ROOT, PAGE), 'utf8')).split(`### ${heading}\n`)[1].split('\n### ')[0];
  return [...section.matchAll(/^token-action (.*)$/gm)].map(([, args]) => `${shellCommand()} ${args} --json`);
}

test('copy reports its counts, and exits with 1 while a token differs', async () => {
  const cli = commandLine();
  const tokens = cli.tokens({ secret: 's'.repeat(32) });
  const { id } = await tokens.tries(3);
  const copy = async (...flags) => {
    const { code, stdout } = await cli('copy', 'sqlite:other.db', '--json', ...flags);
    return [code, ...jsonOf(stdout)];
  };

  expect(await copy('--dry-run')).toEqual([0, { ...NONE, copied: 1 }]);
  expect(await copy()).toEqual([0, { ...NONE, copied: 1 }]);
  await tokens.consumeOrFail(id);
  expect(await copy('--dry-run', '--overwrite')).toEqual([1, { ...NONE, different: 1 }]);
  expect(await cli('copy', 'sqlite:other.db')).toEqual({
    code: 1,
    stdout: 'copied\t0\nsame\t0\ndifferent\t1\nextra\t0\nremoved\t0\ndamaged\t0\n',
    stderr: 'The target has 1 different record, which --overwrite replaces.\n',
  });
  expect(await copy('--overwrite')).toEqual([0, { ...NONE, copied: 1 }]);
  expect(await copy()).toEqual([0, { ...NONE, same: 1 }]);
});

test.each([
  [[], /needs a TARGET_URL/],
  [['sqlite:token-action.db'], /are the same store/],
  [['sqlite:link.db', '--overwrite'], /are the same store/],
  [['memory'], /discarded when the command ends/],
  [['backup.db'], /The target .*names no store/],
  [['sqlite:other.db', '--partition', 'acme'], /takes no --partition/],
  [['sqlite:token-action.db', '--store', 'sqlite:mistyped.db', '--overwrite'], /would empty the target/],
])('copy %j is refused, and loses nothing', async (args, message) => {
  const cli = commandLine();
  const tokens = cli.tokens();
  const { id } = await tokens.tries(1);
  symlinkSync('token-action.db', join(cli.folder, 'link.db'));

  expect(await cli('copy', ...args)).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  expect(await tokens.find(id)).not.toBeNull();
});

test('a terminal shows progress', async () => {
  const cli = commandLine();
  await cli.tokens().createMany(600);

  const { stdout } = await cli.onTerminal(shellCommand('copy', 'sqlite:other.db')).ended;

  expect(stdout).toContain('\r500 copied, 0 the same, 0 different');
});

test("the manual's move brings over what the app did during the first copy", async () => {
  const [redis, postgres] = await Promise.all([forThisTest(startRedis()), forThisTest(startPostgres())]);
  const cli = commandLine({ OLD_STORE: redis.url, NEW_STORE: postgres.url });
  const [former, next] = [redis, postgres].map(({ url }) => cli.tokens({ store: url }));
  const [whileLive, afterStopping] = await commandsUnder('Moving to another store');
  const card = await former.tries(1_000_000);
  const [destroyed, revoked] = await former.createMany(300);

  let [isCopying, orders] = [true, 0];
  const copying = cli.shell(whileLive).finally(() => {
    isCopying = false;
  });
  while (isCopying) await former.consumeOrFail(card.id, { spendKey: `order:${orders++}` });
  expect((await copying).code).toBe(0);
  await Promise.all([former.destroy(destroyed.id), former.revoke(revoked.id)]);
  const { accessToken } = await createAuth(former).issuePair('user:1');

  const { code, stdout } = await cli.shell(afterStopping);

  expect([code, ...jsonOf(stdout)]).toMatchObject([0, { same: expect.any(Number), different: 0, removed: 1 }]);
  expect((await next.find(card.id)).used).toBe(orders);
  for (const order of [0, orders - 1]) {
    expect((await next.spend(card.id, { spendKey: `order:${order}` })).reason).toBe('repeated');
  }
  expect((await next.check(destroyed.id)).reason).toBe('not_found');
  expect((await next.check(revoked.id)).reason).toBe('revoked');
  expect(await createAuth(next).authenticate(accessToken)).toMatchObject({ subject: 'user:1' });
});

async function runAfterRestore(globals) {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.cache', 'restore-'));
  for (const [name, value] of Object.entries(globals)) vi.stubGlobal(name, value);
  onTestFinished(() => {
    vi.unstubAllGlobals();
    rmSync(folder, { recursive: true });
  });
  const { code } = samplesOf(PAGE).find((sample) => sample.code.includes('auth.revokeAll('));
  writeFileSync(join(folder, 'sample.ts'), code);
  await import(join(folder, 'sample.ts'));
}

test("the manual's restore revives what was used, and its sample ends logins and links but not gift cards", async () => {
  const { url } = await forThisTest(startRedis());
  const [cli, elsewhere] = [commandLine({ STORE: url }), commandLine({ STORE: url })];
  const [backUp, restore] = await commandsUnder('Backing up and restoring');
  const tokens = cli.tokens({ store: url });
  const [auth, invites, cards] = [createAuth(tokens), tokens.purpose('invite'), tokens.purpose('gift-card')];
  const links = tokens.purpose('sign-in', { secret: 's'.repeat(32) });
  const [link, invite, card] = [await links.tries(1), await invites.tries(1), await cards.forever().tries(50)];
  const pair = await auth.issuePair('user:1');
  await cards.consumeOrFail(card.id, { spendKey: 'before', amount: 10 });

  expect((await cli.shell(backUp)).code).toBe(0);
  await Promise.all([links.consumeOrFail(link.id), auth.revokeAll('user:1')]);
  await cards.consumeOrFail(card.id, { spendKey: 'after', amount: 5 });
  const later = await tokens.tries(1);
  copyFileSync(join(cli.folder, 'backup.db'), join(elsewhere.folder, 'backup.db'));
  expect((await elsewhere.shell(restore)).code).toBe(0);

  expect(await tokens.find(later.id)).toBeNull();
  expect((await links.check(link.id)).ok).toBe(true);
  expect(await auth.authenticate(pair.accessToken)).not.toBeNull();

  await runAfterRestore({ tokens, auth, invites, id: invite.id });

  expect((await links.check(link.id)).reason).toBe('revoked');
  expect(await auth.authenticate(pair.accessToken)).toBeNull();
  await expect(auth.rotate(pair.refreshToken)).rejects.toMatchObject({ reason: 'revoked' });
  expect((await cards.spend(card.id, { spendKey: 'before', amount: 10 })).reason).toBe('repeated');
  expect((await cards.consumeOrFail(card.id, { spendKey: 'after', amount: 5 })).tries).toBe(35);
});
