import { createTokens } from 'token-action';
import { expect, test } from 'vitest';

const open = () => createTokens({ store: 'sqlite::memory:', until: '1h' });

function gate() {
  const gate = {};
  gate.opened = new Promise((open) => Object.assign(gate, { open }));
  return gate;
}

test('close() waits for an action of any partition, and for its refund', async () => {
  const tokens = open();
  const tenant = tokens.partition('acme', { until: '1h' });
  const [started, failing, heard] = [gate(), gate(), []];
  tenant.on('refunded', () => heard.push('refunded'));
  const action = () => failing.opened.then(() => Promise.reject(new Error('declined')));
  const using = tenant.use(await tenant.create(), () => action(started.open())).catch(() => {});
  await started.opened;

  const closing = tokens.close().then(() => heard.push('closed'));
  setImmediate(failing.open);
  await Promise.all([using, closing]);

  expect(heard).toEqual(['refunded', 'closed']);
  await expect(tokens.create()).rejects.toThrow('closed by close()');
});

test('close() gives up on an action that never ends', async () => {
  const tokens = open();
  const started = gate();
  void tokens.use(await tokens.create(), () => new Promise(started.open));
  await started.opened;

  await tokens.close({ timeout: '20ms' });

  await expect(tokens.create()).rejects.toThrow('closed by close()');
});

test('actions that close the store wait neither for themselves nor for each other, and can still be refunded', async () => {
  const tokens = open();
  const { id } = await tokens.tries(2);
  let refunds = 0;
  tokens.on('refunded', () => refunds++);
  const shutDown = async () => {
    await tokens.check(id);
    await tokens.close({ timeout: '10 minutes' });
    throw new Error('shutting down');
  };

  await Promise.allSettled([tokens.use(id, shutDown), tokens.use(id, shutDown)]);

  expect(refunds).toBe(2);
  await expect.poll(() => tokens.find(id).catch((error) => error.message)).toMatch('closed by close()');
});

test("close() inside an action of another root waits for its own root's action", async () => {
  const [a, b] = [open(), open()];
  const [started, finishing, steps] = [gate(), gate(), []];
  const using = b.use(await b.create(), async () => {
    started.open();
    await finishing.opened;
    steps.push('finished');
  });
  await started.opened;

  await a.use(await a.create(), async () => {
    setImmediate(finishing.open);
    await b.close();
    steps.push('closed');
  });
  await using;

  expect(steps).toEqual(['finished', 'closed']);
  await expect(b.create()).rejects.toThrow('closed by close()');
});

test.each([
  ['a timer', (_, close) => new Promise((resolve) => setTimeout(() => resolve(close())))],
  ['an action of the same root', async (tokens, close) => tokens.use(await tokens.create(), close)],
  ['an action of another root', async (_, close, other = open()) => other.use(await other.create(), close)],
])('an action can await a close() that it reaches through %s', async (_, reach) => {
  const tokens = open();

  await tokens.use(await tokens.create(), () => reach(tokens, () => tokens.close({ timeout: '10 minutes' })));

  await expect.poll(() => tokens.find('any').catch((error) => error.message)).toMatch('closed by close()');
});

test('close() inside an action waits for the other actions', async () => {
  const tokens = open();
  const { id } = await tokens.tries(2);
  const [finishing, steps] = [gate(), []];

  await Promise.all([
    tokens.use(id, () => finishing.opened.then(() => steps.push('finished'))),
    tokens.use(id, async () => {
      setImmediate(finishing.open);
      await tokens.close();
      steps.push('closed');
    }),
  ]);

  expect(steps).toEqual(['finished', 'closed']);
});

test('a close() that runs after the action which scheduled it has ended closes the store before it resolves', async () => {
  const tokens = open();
  const ended = gate();
  const { closing } = await tokens.use(await tokens.create(), () => ({
    closing: ended.opened.then(() => tokens.close()),
  }));

  ended.open();
  await closing;

  await expect(tokens.create()).rejects.toThrow('closed by close()');
});

test("close() serves as a signal's listener", async () => {
  const tokens = open();
  await tokens.create();

  await tokens.close('SIGTERM', 15);

  await expect(tokens.create()).rejects.toThrow('closed by close()');
});
