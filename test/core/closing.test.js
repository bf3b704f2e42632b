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

test("close() serves as a signal's listener", async () => {
  const tokens = open();
  await tokens.create();

  await tokens.close('SIGTERM', 15);

  await expect(tokens.create()).rejects.toThrow('closed by close()');
});
