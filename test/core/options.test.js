import { Redis } from 'ioredis';
import { createTokens } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { afterEach, expect, test, vi } from 'vitest';
import { SECRET } from '../support/clock.js';
import { watchedStore } from '../support/observe.js';
import { runNode } from '../support/processes.js';

afterEach(() => vi.unstubAllEnvs());

test.each([
  [{ store: 'mongodb://db' }, /store \(mongodb\) names no store\. Write a valid redis:/],
  [{ store: '' }, /names no store/],
  [{ store: 'sqlite:' }, /names no store/],
  [{ store: 'fast', stores: { slow: 'memory' } }, /one of the names in stores: slow/],
  [{ store: new Redis({ lazyConnect: true }) }, /redisStore\(client\)/],
  [{ stores: { fast: null } }, /stores\.fast is null/],
  [{ prefix: '' }, /prefix is empty/],
  [{ prefix: 'my app' }, /prefix takes/],
  [{ retention: '59s' }, /'1 minute' at least/],
  [{ timeout: 0 }, /every store call has a deadline/],
  [{ timeZone: 'Mars/Olympus' }, /not a time zone/],
  [{ clock: () => new Date() }, /clock must return milliseconds/],
  [{ until: 'soonish' }, /not understood/],
  [{ hash: 'yes' }, /true or false/],
  [{ models: { party: {} } }, /models\.party\.load must be a function/],
  [{ ttl: 60 }, /no option "ttl"/],
  ['redis://localhost', /takes options such as \{ store/],
])('wrong options are refused at once: %#', (options, advice) => {
  expect(() => createTokens(options)).toThrow(advice);
});

test('the environment gives the store, the prefix and the secret, unless an option does', async () => {
  const { store, calls } = watchedStore();
  vi.stubEnv('TOKEN_ACTION_STORE', 'main');
  vi.stubEnv('TOKEN_ACTION_PREFIX', 'shop');
  vi.stubEnv('TOKEN_ACTION_SECRET', SECRET);
  await createTokens({ stores: { main: store } })
    .forever()
    .as('a');
  await createTokens({ store, prefix: 'own', secret: null }).forever().as('a');

  expect(calls.map(({ args }) => args[0].key)).toEqual([expect.stringMatching(/^shop:#[\w-]{43}$/), 'own:a']);
  expect(() => createTokens()).toThrow(/TOKEN_ACTION_STORE \(main\) names no store/);
});

test('store(name) is a view that changes nothing for other callers', async () => {
  const tokens = createTokens({ until: '1h', store: 'one', stores: { one: 'memory', two: memoryStore() } });
  const invites = tokens.purpose('invite');
  const { id } = await invites.store('two').create();

  expect(await invites.find(id)).toBeNull();
  expect(await tokens.store('two').purpose('invite').find(id)).not.toBeNull();
  expect(() => tokens.store('three')).toThrow(/one, two/);
});

test.each([
  ['production', '{}', 1],
  ['production', "{ store: 'memory' }", 0],
  ['development', '{}', 0],
])('under NODE_ENV=%s, the options %s warn of the memory store %d times', async (NODE_ENV, options, count) => {
  const source = `import { createTokens } from 'token-action'; createTokens(${options}); createTokens(${options});`;
  const { stderr } = await runNode(source, { env: { NODE_ENV } });
  expect(stderr.split('No store was chosen').length - 1).toBe(count);
});

test('store(null) is the default store', async () => {
  const tokens = createTokens({ store: 'main', stores: { other: 'memory', main: 'memory' }, until: '1h' });
  const { id } = await tokens.store('other').store(null).create();

  expect([await tokens.store('other').find(id), (await tokens.find(id)).id]).toEqual([null, id]);
});
