import { expect, test } from 'vitest';
import { runGuide } from '../support/guides.js';

const tenantAt = async (host) => ({ 'a.test': 'acme', 'g.test': 'globex' })[host];
const start = () => runGuide('operating', { tenantAt, logStream: { write() {} } });

test("one route serves every tenant, and none with another's token", async () => {
  const { invitesOf, join } = await start();
  const { id } = await invitesOf('acme').with({ team: 'red' });
  const press = async (host) =>
    (await join(new Request(`https://${host}/join?token=${id}`, { method: 'POST' }))).status;

  expect([await press('g.test'), await press('nobody.test'), await press('a.test')]).toEqual([404, 404, 200]);
});

test('offboarding archives and removes one tenant', async () => {
  const { invitesOf, authOf, offboard } = await start();
  const [archived, checks] = [[], []];
  for (const team of ['acme', 'globex']) {
    const [{ id }, { accessToken }] = [await invitesOf(team).with({ team }), await authOf(team).issuePair('user:1')];
    checks.push(
      () => invitesOf(team).check(id),
      () => authOf(team).check(accessToken),
    );
  }

  await offboard('acme', async (row) => archived.push(row));

  expect(archived).toMatchObject([{ purpose: 'invite', payload: { team: 'acme' } }]);
  expect(await Promise.all(checks.map(async (check) => (await check()).ok))).toEqual([false, false, true, true]);
});

test('a person is forgotten under each name, their try stays spent, and they can spend again', async () => {
  const { invitesOf, authOf, forget } = await start();
  const [invites, email] = [invitesOf('acme'), 'ann@example.com'];
  const [own, shared] = [await invites.for(email).with({ team: 'red' }), await invites.tries(3).with({ team: 'red' })];
  await invites.consumeOrFail(shared.id, { by: 'user:1' });
  await authOf('globex').issuePair('user:1');

  await forget({ id: 1, email });

  expect([await invites.find(own.id), await authOf('globex').list('user:1')]).toEqual([null, []]);
  expect((await invites.consumeOrFail(shared.id, { by: 'user:1' })).tries).toBe(1);
});
