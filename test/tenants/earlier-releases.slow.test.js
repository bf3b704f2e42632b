// What the releases stored, from their frozen dumps and from a build.

import { describe, expect, test } from 'vitest';
import { BACKENDS, dumpsOf } from '../formats/backends.js';
import { ENTRY_POINTS, layersOn } from '../formats/sample-tokens.js';
import { buildRelease, RELEASES } from '../release/build.js';
import { forThisTest } from '../support/for-this-test.js';
import { all, library, linesWith } from './dumps.js';

const NAMED_AS_LAYERS = ['namedAuth', 'namedLogins', 'namedCodes'];

describe.each(dumpsOf(BACKENDS))('%s/%s', (_, file, { text, held }) => {
  async function open() {
    const backend = await forThisTest(BACKENDS[file](library));
    await backend.load(text);
    return { backend, ...layersOn(library, backend.store) };
  }

  test('erase() leaves no trace of a person', async () => {
    const { backend, tokens, auth } = await open();
    const people = ['user:1', 'user:2', 'user:3', 'user:5', 'user:6', 'user:9', 'ann', 'cy'];
    const anyOfThem = /user:[123569]\b|["'@](ann|cy)["'\\]/;
    expect(await linesWith(backend, anyOfThem)).not.toEqual([]);

    for (const person of people) await tokens.erase(person);

    expect(await linesWith(backend, anyOfThem)).toEqual([]);
    expect([(await tokens.find(held.poll)).tries, (await auth.check(held.apiToken, { type: 'api' })).ok]).toEqual([
      2,
      true,
    ]);
  });

  if (!held.partitions) return;

  test("a tenant that has a layer's name keeps its tokens, and never reaches the layer's", async () => {
    const { partitions, auth, codes } = await open();

    for (const name of NAMED_AS_LAYERS) {
      const [tenant, { bare, invite }] = [partitions[name], held.partitions.ids[name]];
      await tenant.until('1h').for('user:9').with(name);
      const rows = await tenant.list({ subject: 'user:9' });
      expect([rows, await all(tenant.scan())]).toMatchObject(Array(2).fill(Array(3).fill({ payload: name })));
      await expect(tenant.as(bare).until('1h').create()).rejects.toMatchObject({ code: 'ERR_TOKEN_EXISTS' });

      expect(await tenant.updateAll({ subject: 'user:9' }, { addTries: 1, until: '2h' })).toBe(3);
      expect((await tenant.purpose('invite').consumeOrFail(invite, { by: 'bob', spendKey: 'a' })).tries).toBe(2);
      expect([await tenant.revokeAll({ subject: 'user:9' }), (await tenant.check(bare)).reason]).toEqual([
        3,
        'revoked',
      ]);
      expect([await tenant.erase('user:1'), await tenant.purge(), (await tenant.check(bare)).reason]).toEqual([
        0,
        3,
        'not_found',
      ]);
    }

    expect(await auth.list('user:9')).toHaveLength(1);
    expect([
      (await auth.check(held.partitions.accessToken)).ok,
      (await codes.verify('user:9', held.partitions.code)).ok,
    ]).toEqual([true, true]);
  });

  test("a purge takes a tenant's logins and codes, and a partition within it once that has been written to", async () => {
    const { partitions, tenantAuth, tenantCodes, auth } = await open();
    const { ids, tenantCode } = held.partitions;
    await partitions.plain.purge();
    expect([await tenantAuth.list('user:9'), (await tenantCodes.verify('user:9', tenantCode)).reason]).toEqual([
      [],
      'not_found',
    ]);
    expect([await partitions.plain.find(ids.plain.bare), (await auth.list('user:9')).length]).toEqual([null, 1]);

    // A release that left no signpost has its two tokens there still.
    const left = (await partitions.nested.find(ids.nested.bare)) ? 2 : 0;
    await partitions.nested.until('1h');

    expect([await partitions.plain.purge(), await partitions.nested.find(ids.nested.bare)]).toEqual([left + 1, null]);
  });
});

test("a nested tenant that has a layer's name keeps its tokens, and they go with the tenant around it", async () => {
  const release = await (await forThisTest(buildRelease(RELEASES['0.2.0']))).load(...ENTRY_POINTS);
  const backend = await forThisTest(BACKENDS['redis.jsonl'](release));
  const homesIn = (acme) => [acme, acme.purpose('staff')];
  const tenantsIn = (acme) =>
    homesIn(acme).flatMap((home) => ['auth', 'auth-logins', 'codes'].map((name) => home.partition(name)));
  const earlier = layersOn(release, backend.store).partitions.plain;
  for (const tenant of tenantsIn(earlier)) await tenant.until('1h').for('ann').with('earlier');
  await release.createAuth(earlier).issuePair('ann');

  const today = await forThisTest(BACKENDS['redis.jsonl'](library));
  await today.load(await backend.save());
  const acme = layersOn(library, today.store).partitions.plain;
  for (const tenant of tenantsIn(acme)) {
    const [row, ...others] = await tenant.list({ subject: 'ann' });
    expect([(await tenant.update(row, { addTries: 1 })).payload, others]).toEqual(['earlier', []]);
    await tenant.until('1h');
  }
  await acme.purge();

  expect(await today.save()).toBe('');
});
