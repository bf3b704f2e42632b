import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ref } from 'token-action';
import { createAuth } from 'token-action/auth';
import { expect, test } from 'vitest';
import { commandLine, jsonOf, linesOf, ULID } from '../support/command-line.js';

const fieldsOf = ({ stdout }) => Object.fromEntries(linesOf(stdout).map((line) => line.split('\t')));
const idOf = ({ stdout }) => stdout.trim();
const DAY = 86_400_000;

test('in an empty folder, a token with three tries is granted three times', async () => {
  const cli = commandLine();
  const created = await cli('create', '--until', '1d', '--tries', '3');
  expect(created).toEqual({ code: 0, stdout: expect.stringMatching(/^\w{26}\n$/), stderr: '' });
  expect(existsSync(join(cli.folder, 'token-action.db'))).toBe(true);

  const spends = await Promise.all([1, 2, 3, 4, 5].map(() => cli('consume', idOf(created))));

  const granted = spends.filter(({ code }) => code === 0);
  expect(granted.map((spend) => fieldsOf(spend).tries).sort()).toEqual(['0', '1', '2']);
  const refusal = { code: 1, stdout: '', stderr: 'consumed: The token has been used up.\n' };
  expect(spends.filter(({ code }) => code !== 0)).toEqual([refusal, refusal]);
});

test('the app finds a token as the flags describe it', async () => {
  const cli = commandLine();
  const flags = ['--with', '{"party":420}', '--for', 'user:1', '--about=party:420', '--purpose', 'invite'];
  const id = idOf(await cli('create', '--until', '2999-01-01 09:00', '--time-zone', 'Asia/Tokyo', ...flags));
  const lasting = idOf(await cli('create', '--forever', '--tries', 'unlimited'));

  expect(await cli.tokens().purpose('invite').find(id)).toMatchObject({
    payload: { party: 420 },
    subject: 'user:1',
    resource: 'party:420',
    tries: 1,
    expiresAt: new Date('2999-01-01T00:00Z'),
  });
  expect(await cli.tokens().find(lasting)).toMatchObject({ tries: Infinity, expiresAt: null });
});

test('create --replacing revokes the earlier token', async () => {
  const cli = commandLine();
  const { id } = await cli.tokens().for('user:1');
  expect(idOf(await cli('create', '--until', '1h', '--for', 'user:1', '--replacing'))).toMatch(ULID);
  expect((await cli.tokens().check(id)).reason).toBe('revoked');
});

test('show spends nothing, and describes a dead token with exit code 1', async () => {
  const cli = commandLine();
  const token = await cli.tokens().tries(2).for('user:1').with({ party: 420 });
  const fields = {
    status: 'valid',
    handle: token.handle,
    tries: '2',
    expires: token.expiresAt.toISOString(),
    created: token.createdAt.toISOString(),
    purpose: '',
    subject: 'user:1',
    resource: '',
    payload: '{"party":420}',
    held: '',
    'per-actor': '',
    starts: '',
    paused: '',
    used: '0',
    total: '2',
    within: '',
    consumed: '',
    revoked: '',
  };
  const alive = await cli('show', token.id);
  await cli.tokens().revoke(token.id);
  const dead = await cli('show', token.id);

  expect([alive.code, fieldsOf(alive)]).toEqual([0, fields]);
  const revoked = (await cli.tokens().check(token.id)).token.revokedAt.toISOString();
  expect([dead.code, fieldsOf(dead)]).toEqual([1, { ...fields, status: 'revoked', revoked }]);
});

test('consume takes an amount, an actor and a match, and names the reason of each refusal', async () => {
  const cli = commandLine();
  const { id } = await cli.tokens().tries(5).about('poll:1');
  const consume = async (...flags) => jsonOf((await cli('consume', id, '--json', ...flags)).stdout)[0];

  expect(await consume('--amount', '2', '--by', 'ann')).toMatchObject({ ok: true, token: { tries: 3 } });
  expect(await consume('--by', 'ann')).toEqual({ ok: false, reason: 'already_used' });
  expect(await consume('--amount', '4')).toEqual({ ok: false, reason: 'insufficient_tries' });
  expect(await consume('--about', 'poll:2')).toEqual({ ok: false, reason: 'not_found' });
  expect((await cli.tokens().find(id)).tries).toBe(3);
});

test('revoke leaves a record and destroy none, and each refuses to be repeated', async () => {
  const cli = commandLine();
  const { id } = await cli.tokens().create();

  expect(await cli('revoke', id)).toEqual({ code: 0, stdout: 'revoked\n', stderr: '' });
  expect(await cli('revoke', id)).toMatchObject({ code: 1, stderr: expect.stringMatching(/^revoked: /) });
  expect(await cli('destroy', id)).toEqual({ code: 0, stdout: 'destroyed\n', stderr: '' });
  expect(await cli('destroy', id)).toMatchObject({ code: 1, stderr: expect.stringMatching(/^not_found: /) });
});

test('list and revoke-all cover every purpose unless one is named, and show no id', async () => {
  const cli = commandLine();
  const tokens = cli.tokens();
  const made = [await tokens.for('ann'), await tokens.for('ann'), await tokens.purpose('reset').for('ann')].reverse();
  const other = await tokens.for('bob');

  const { stdout } = await cli('list', '--for', 'ann');
  expect(linesOf(stdout).map((line) => line.split('\t')[0])).toEqual(made.map(({ handle }) => handle));
  for (const { id } of made) expect(stdout).not.toContain(id);
  expect(jsonOf((await cli('list', '--for', 'ann', '--purpose', 'reset', '--json')).stdout)).toEqual([
    JSON.parse(JSON.stringify(made[0])),
  ]);

  expect((await cli('revoke-all', '--for', 'ann', '--handle', made[1].handle)).stdout).toBe('1\n');
  expect((await cli('revoke-all', '--for', 'ann', '--json')).stdout).toBe('{"revoked":2}\n');
  expect(await cli('list', '--for', 'ann')).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(await tokens.find(other.id)).not.toBeNull();
});

test('prune removes what is past retention, and says how many', async () => {
  const cli = commandLine();
  const past = cli.tokens({ clock: () => Date.now() - 2 * DAY });
  await Promise.all([past.create(), past.create(), past.until('30d')]);

  expect((await cli('prune')).stdout).toBe('2\n');
  expect((await cli('prune', '--json')).stdout).toBe('{"pruned":0}\n');
});

test("api-token issues a token that authenticates, and ends that client's earlier one alone", async () => {
  const cli = commandLine();
  const auth = createAuth(cli.tokens());
  const who = (token) => auth.authenticate(token, { type: 'api' });
  const first = idOf(await cli('api-token', 'billing'));
  const [other] = jsonOf((await cli('api-token', 'mailer', '--until', '2999-01-01', '--json')).stdout);
  expect(await who(first)).toMatchObject({ subject: 'client:billing', abilities: [], expiresAt: null });

  const second = idOf(await cli('api-token', 'billing', '--ability', 'a:read', '--ability', 'a:write'));
  expect(await who(first)).toBeNull();
  expect(await who(second)).toMatchObject({ name: 'billing', abilities: ['a:read', 'a:write'] });

  expect((await cli('api-token', 'billing', '--revoke')).stdout).toBe('1\n');
  expect(await who(second)).toBeNull();
  expect(await who(other.token)).toMatchObject({ subject: 'client:mailer', expiresAt: new Date('2999-01-01') });
});

test('a flag beats the environment, and not_found says where it looked', async () => {
  const secret = 's'.repeat(32);
  const env = { TOKEN_ACTION_STORE: 'sqlite:app.db', TOKEN_ACTION_PREFIX: 'app', TOKEN_ACTION_SECRET: secret };
  const cli = commandLine(env);
  const { id } = await cli.tokens({ store: `sqlite:${join(cli.folder, 'app.db')}`, prefix: 'app', secret }).create();

  expect((await cli('show', id)).code).toBe(0);
  expect((await cli('show', id, '--prefix', 'other')).code).toBe(1);
  expect(await cli('--store', 'sqlite:other.db', 'show', id, '--purpose', 'invite')).toEqual({
    code: 1,
    stdout: '',
    stderr:
      'not_found: The token is not valid.\n' +
      'Looked in sqlite:other.db, prefix app, purpose invite, under TOKEN_ACTION_SECRET.\n',
  });
});

test('TOKEN_ACTION_SECRETS finds tokens under every secret, and creates them under the first', async () => {
  const [next, former] = ['n,'.repeat(16), 'f'.repeat(32)];
  const cli = commandLine({ TOKEN_ACTION_SECRETS: JSON.stringify([next, former, null]) });
  const earlier = [await cli.tokens({ secret: former }).create(), await cli.tokens().create()];

  for (const { id } of earlier) expect((await cli('consume', id)).code).toBe(0);
  expect(await cli.tokens({ secret: next }).find(idOf(await cli('create', '--until', '1h')))).not.toBeNull();

  const { code, stderr } = await commandLine({ TOKEN_ACTION_SECRETS: `${former},${former}` })('show', 'a');
  expect([code, stderr]).toEqual([2, expect.stringContaining('must be a JSON array')]);
  expect(stderr).not.toContain('fff');
});

test('--hash finds the tokens of an app that keeps only digests', async () => {
  const cli = commandLine();
  const { id } = await cli.tokens({ hash: true }).create();
  expect([(await cli('show', id)).code, (await cli('show', id, '--hash')).code]).toEqual([1, 0]);
});

test('an id of - is read from stdin, and one that looks like a flag goes after --', async () => {
  const cli = commandLine();
  const { id } = await cli.tokens().tries(2);
  await cli.tokens().as('--help');

  expect(fieldsOf(await cli.piping(`${id}\r\n`, 'consume', '-')).tries).toBe('1');
  for (const input of ['', `${id}\n${id}\n`, 'x'.repeat(1_000_000)]) {
    expect(await cli.piping(input, 'consume', '-')).toMatchObject({ code: 2, stderr: expect.stringMatching(/^stdin/) });
  }
  expect(fieldsOf(await cli('consume', '--', '--help')).status).toBe('granted');
});

test('--json prints every kind of payload', async () => {
  const cli = commandLine();
  const { id } = await cli
    .tokens()
    .forever()
    .tries(Infinity)
    .with({
      big: 2n ** 70n,
      when: new Date(0),
      map: new Map([['a', new Set([1])]]),
      bytes: Buffer.from('hi'),
      party: ref('party', 420),
      far: Infinity,
    });

  const [{ token }] = jsonOf((await cli('show', id, '--json')).stdout);

  expect(token).toMatchObject({ tries: null, expiresAt: null });
  expect(token.payload).toEqual({
    big: '1180591620717411303424',
    when: '1970-01-01T00:00:00.000Z',
    map: [['a', [1]]],
    bytes: 'aGk=',
    party: 'party:420',
    far: 'Infinity',
  });
});

test('control characters in stored text are escaped, and JSON still holds the text', async () => {
  const cli = commandLine();
  const text = '\x1b[2J\t\n\r\x7f\x9b\u202e\u2028\\n é';
  const { id } = await cli
    .tokens()
    .for('ann')
    .about(text)
    .with({ [text]: text });

  const shown = await cli('show', id);
  const listed = await cli('list', '--for', 'ann');
  const json = await cli('show', id, '--json');

  expect(fieldsOf(shown).resource).toBe('\\u001b[2J\\t\\n\\r\\u007f\\u009b\\u202e\\u2028\\\\n é');
  expect(linesOf(listed.stdout).map((line) => line.split('\t').length)).toEqual([8]);
  for (const { stdout } of [shown, listed, json]) expect(stdout).toMatch(/^[ -~é\t\n]+$/);
  expect(JSON.parse(json.stdout).token).toMatchObject({ resource: text, payload: { [text]: text } });
});
