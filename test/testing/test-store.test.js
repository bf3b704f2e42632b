import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { memoryStore } from 'token-action/stores/memory';
import { testStore } from 'token-action/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT, run } from '../support/processes.js';
import { STACK_ENV } from '../support/stacks.js';
import { program } from '../support/typescript.js';

/** The names of the suite's tests that a store fails. */
async function failuresOf(makeStore, options) {
  const suite = [];
  testStore(makeStore, (name, body) => suite.push({ name, body }), options);
  const failed = [];
  for (const { name, body } of suite) await body().catch(() => failed.push(name));
  return failed;
}

const FAULTS = {
  'a spend that reads and then writes': [
    (inner) => ({
      async spend(key, spend, call) {
        const before = await inner.read(key, spend.actor, call);
        await new Promise(setImmediate);
        const result = inner.spend(key, spend, call);
        const lostRace = result?.record.tries === 0 && !result.used && before.record.tries >= spend.amount;
        return lostRace ? { ...result, granted: true } : result;
      },
    }),
    'of 100 racers for three tries, three are granted',
  ],
  'a refund that revives': [
    (inner) => ({
      refund(key, refund, call) {
        const { record } = inner.read(key, null, call) ?? {};
        if (!record?.revokedAt) return inner.refund(key, refund, call);
        inner.destroy({ key, handle: null }, call);
        inner.create({ ...record, tries: record.tries + refund.amount, revokedAt: null }, call);
        return inner.read(key, null, call).record;
      },
    }),
    'a refund does not revive a revoked token',
  ],
  'a swallowed error': [
    (inner) => ({ spend: (...args) => (async () => inner.spend(...args))().catch(() => null) }),
    'an error inside the store is not swallowed',
  ],
  'a spend that ignores its actor': [
    (inner) => ({ spend: (key, spend, call) => inner.spend(key, { ...spend, actor: null }, call) }),
    'each actor spends once, however they race',
  ],
  'a spend that goes by its own clock': [
    (inner) => ({ spend: (key, spend) => inner.spend(key, spend, { now: Date.now() }) }),
    'a token is granted as often as it has tries',
  ],
  'a list that stops at one page': [
    (inner) => ({ list: (...args) => ({ records: inner.list(...args).records.slice(0, 200) }) }),
    'listing and revoking reach every one of many tokens',
  ],
};

test('a sound store fails nothing', async () => {
  expect(await failuresOf(memoryStore)).toEqual([]);
});

test.each(Object.keys(FAULTS))('the suite catches %s', async (fault) => {
  const [plant, rule] = FAULTS[fault];
  const makeStore = (inner = memoryStore()) => ({ ...inner, ...plant(inner) });
  expect(await failuresOf(makeStore)).toContain(rule);
});

test('the suite catches a store that answers "not found" in an outage', async () => {
  const down = () => Promise.reject(new Error('down'));
  const broken = Object.fromEntries(Object.keys(memoryStore()).map((name) => [name, down]));

  expect(await failuresOf(memoryStore, { makeBrokenStore: () => broken })).toEqual([]);
  expect(await failuresOf(memoryStore, { makeBrokenStore: () => ({ ...broken, read: () => null }) })).toEqual([
    'an outage is an error for every call, and shows no id',
  ]);
});

describe('the tests of an optional operation that a store lacks', () => {
  const names = [];
  testStore(memoryStore, (name) => names.push(name));
  const count = names.filter((name) => name.startsWith('if it has update()')).length;

  /** Runs just those tests under a real runner, on a store without update(), and gives all that the runner printed. */
  async function outputOf(args, { imports = '', options = {} }) {
    mkdirSync(join(ROOT, '.cache'), { recursive: true });
    const folder = mkdtempSync(join(ROOT, '.cache', 'runner-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const source = `
      ${imports}
      import { memoryStore } from '${join(ROOT, 'dist/stores/memory/index.js')}';
      import { testStore } from '${join(ROOT, 'dist/src/testing/index.js')}';
      const chosen = (register) => (name, body) => name.startsWith('if it has update()') && register(name, body);
      const { update, ...store } = memoryStore();
      testStore(() => store, Object.assign(chosen(test), { skip: chosen(test.skip) }), ${JSON.stringify(options)});`;
    writeFileSync(join(folder, 'store.test.mjs'), source);
    writeFileSync(join(folder, 'package.json'), '{ "jest": { "transform": {} } }');
    writeFileSync(join(folder, 'vitest.config.mjs'), 'export default {};');
    const { stdout, stderr } = await run(process.execPath, [...args, 'store.test.mjs'], {
      cwd: folder,
      env: STACK_ENV,
    });
    return stdout + stderr;
  }
  const JEST = ['--experimental-vm-modules', program('jest')];

  test('are skipped under node:test', async () => {
    const output = await outputOf(['--test-reporter=tap'], { imports: "import { test } from 'node:test';" });
    expect(output).toContain(`# pass 0\n# fail 0\n# cancelled 0\n# skipped ${count}\n`);
  });

  test('are skipped under Vitest, also where its test has fixtures', async () => {
    const imports = "import { test as base } from 'vitest'; const test = base.extend({ own: ({}, use) => use(1) });";
    expect(await outputOf([program('vitest'), 'run'], { imports })).toMatch(new RegExp(`Tests +${count} skipped`));
  });

  test('are skipped under Jest if the options name it, and otherwise pass with a warning', async () => {
    const [named, unnamed] = await Promise.all(
      [{ lacks: ['update'] }, {}].map((options) => outputOf(JEST, { options })),
    );

    expect(named).toMatch(new RegExp(`Tests: +${count} skipped, ${count} total`));
    expect(unnamed).toMatch(new RegExp(`Tests: +${count} passed`));
    expect(unnamed.match(/give testStore\(\) the option \{ lacks: \['update'\] \}/g)).toHaveLength(1);
  });

  test('cannot be skipped for a store that has the operation', async () => {
    const suite = new Map();
    testStore(memoryStore, (name, body) => suite.set(name, body), { lacks: ['update'] });

    await expect(suite.get('it has none of the operations that it is said to lack')()).rejects.toThrow('has update.');
    for (const lacks of ['update', ['spend']]) {
      expect(() => testStore(memoryStore, () => {}, { lacks })).toThrow(/array of optional operations, from: update/);
    }
  });
});
