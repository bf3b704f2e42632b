// What a release stored opens, whole, in every later one.

import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BACKENDS } from './backends.js';
import { layersOn, PAYLOAD, WRITTEN_AT } from './sample-tokens.js';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const VERSIONS = readdirSync(new URL('.', import.meta.url)).filter((name) => /^v\d+$/.test(name));

describe.each(VERSIONS.flatMap((version) => Object.keys(BACKENDS).map((file) => [version, file])))(
  '%s/%s',
  (version, file) => {
    const held = JSON.parse(read(`${version}/held.json`))[file];

    async function open() {
      const { store, load, close } = await BACKENDS[file]();
      onTestFinished(close);
      await load(read(`${version}/${file}`));
      return { ...layersOn(store, WRITTEN_AT + 1000), later: layersOn(store, WRITTEN_AT + 3_600_000) };
    }

    test('tokens keep their tries, payloads, times, actors, reasons and indexes', async () => {
      const { tokens, hashed, keyed, later } = await open();
      const reasonOf = async (...args) => (await tokens.check(...args)).reason;

      const plain = await tokens.consumeOrFail(held.plain);
      expect(plain.payload).toStrictEqual(PAYLOAD);
      expect([plain.tries, +plain.createdAt, +plain.expiresAt]).toEqual([1, WRITTEN_AT, WRITTEN_AT + 3_600_000]);
      expect((await later.tokens.check(held.plain)).reason).toBe('expired');
      expect(await later.tokens.consumeOrFail(held.custom)).toMatchObject({ tries: Infinity, expiresAt: null });
      expect((await hashed.consumeOrFail(held.hashed)).tries).toBe(0);
      expect((await keyed.consumeOrFail(held.keyed)).tries).toBe(0);

      expect(await reasonOf(held.poll, { by: 'user:1' })).toBe('already_used');
      expect((await tokens.consumeOrFail(held.poll, { by: 'user:2' })).tries).toBe(1);
      expect([await reasonOf(held.consumed), await reasonOf(held.revoked)]).toEqual(['consumed', 'revoked']);

      const { handle } = await tokens.findOrFail(held.bound);
      for (const match of [{ subject: 'user:1' }, { resource: 'party:420' }]) {
        expect(await tokens.list(match)).toMatchObject([{ handle, subject: 'user:1', resource: 'party:420' }]);
      }
      await tokens.for('user:1').about('party:420').replacing();
      expect(await reasonOf(held.bound)).toBe('revoked');
    });

    test('cancellation links, logins and API tokens go on working', async () => {
      const { cancellations, auth, later } = await open();

      expect(await cancellations.consumeOrFail(held.cancellation)).toMatchObject({
        cancellable: 'booking:7',
        tokenable: 'user:2',
      });
      expect(await auth.authenticate(held.apiToken, { type: 'api' })).toMatchObject({ subject: 'client:billing' });
      expect(await auth.authenticate(held.accessToken)).toMatchObject({ name: 'laptop', abilities: ['posts:read'] });
      expect(await auth.list('user:1')).toMatchObject([{ name: 'laptop' }]);
      expect((await auth.rotate(held.replaced)).refreshToken).toBe(held.refreshToken);

      const next = await later.auth.rotate(held.refreshToken);
      await expect(later.auth.rotate(held.replaced)).rejects.toMatchObject({ reason: 'reused' });
      expect(await later.auth.authenticate(next.accessToken)).toBeNull();
    });
  },
);
