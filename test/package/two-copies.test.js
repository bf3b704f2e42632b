import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Keyv } from 'keyv';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { slowAdapter } from '../support/backends.js';
import { errorOf, times } from '../support/observe.js';
import { ROOT } from '../support/processes.js';

const FILES = ['src/index', 'src/auth/index', 'src/http/adapters/fetch', 'stores/keyv/index'];

async function load(root) {
  return Object.assign({}, ...(await Promise.all(FILES.map((file) => import(join(root, 'dist', `${file}.js`))))));
}

let folder;
beforeAll(() => {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  folder = mkdtempSync(join(ROOT, '.cache', 'copy-'));
  cpSync(join(ROOT, 'dist'), join(folder, 'dist'), { recursive: true });
});
afterAll(() => rmSync(folder, { recursive: true }));

const required = () => Object.assign({}, ...FILES.map((file) => createRequire(ROOT)(`./dist/cjs/${file}.js`)));

const post = (url, headers) => new Request(`http://localhost${url}`, { method: 'POST', headers });
const ok = () => new Response('ok');

describe.each([
  ['two bundles', () => [load(ROOT), load(folder)]],
  ['import and require()', () => [load(ROOT), required()]],
  ['require() and import', () => [required(), load(ROOT)]],
])('%s', (_, copies) => {
  let one;
  let other;
  beforeAll(async () => {
    [one, other] = await Promise.all(copies());
    expect(one.TokenError).not.toBe(other.TokenError);
  });

  test("one copy's errors and tokens are instances of the other's classes, and of no subclass", async () => {
    const tokens = one.createTokens({ until: '1h' });
    const error = await errorOf(() => tokens.consumeOrFail('unknown'));

    expect(error).toBeInstanceOf(other.TokenError);
    expect(await tokens.create()).toBeInstanceOf(other.Token);
    expect(error).not.toBeInstanceOf(other.TokenStoreError);
    expect(error).not.toBeInstanceOf(class extends other.TokenError {});
    expect({ ...error }).not.toBeInstanceOf(other.TokenError);
  });

  test("one copy's middleware answers 404 and 503 for the other's tokens", async () => {
    const data = slowAdapter();
    const tokens = one.createTokens({ until: '1h', store: one.keyvStore(new Keyv(data), { singleProcess: true }) });
    const route = other.consumeToken(tokens, ok);
    const send = async (id) => (await route(post(`/?token=${id}`))).status;
    const { id } = await tokens.create();

    expect([await send(id), await send(id)]).toEqual([200, 404]);
    data.get = () => Promise.reject(new Error('down'));
    expect(await send(id)).toBe(503);
  });

  test('refs and tokens pass from one copy to the other', async () => {
    const store = one.keyvStore(new Keyv());
    const [here, there] = [one, other].map((copy) => copy.createTokens({ until: '1h', store }));
    const token = await here.for(other.ref('user', 1)).with({ party: other.ref('party', 420) });

    expect(String((await there.consume(token, { subject: one.ref('user', 1) })).payload.party)).toBe('party:420');
  });

  test('stores of both copies on one Keyv are exact together', async () => {
    const keyv = new Keyv(slowAdapter());
    const both = [one, other].map((copy) =>
      copy.createTokens({ store: copy.keyvStore(keyv, { singleProcess: true }) }),
    );
    const { id } = await both[0].until('1h').tries(3);

    expect((await times(20, (index) => both[index % 2].consume(id))).filter(Boolean)).toHaveLength(3);
  });

  test("a record that one copy's store cannot read is a damaged record to the other", async () => {
    const keyv = new Keyv();
    await keyv.set('token-action:broken', 'junk');

    await expect(other.createTokens({ store: one.keyvStore(keyv) }).find('broken')).rejects.toMatchObject({
      code: 'ERR_TOKEN_STORE_RECORD',
    });
  });

  test("one copy's requireAbilities knows the identity from the other's requireAuth", async () => {
    const auth = one.createAuth(one.createTokens());
    const { accessToken } = await auth.issuePair('user:1', { abilities: ['read'] });
    const route = one.requireAuth(other.tokenGuard(auth), other.requireAbilities({ all: ['read'] }, ok));

    expect((await route(post('/', { authorization: `Bearer ${accessToken}` }))).status).toBe(200);
  });
});
