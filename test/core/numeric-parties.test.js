import { createTokens } from 'token-action';
import { createAuth, identify, sessionGuard } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';
import { createCodes } from 'token-action/codes';
import { describe, expect, test } from 'vitest';

const open = () =>
  createTokens({ store: 'memory', until: '1h', secret: 'a secret of more than thirty-two characters' });

describe.each([
  [42, '42'],
  [0, '0'],
  [-7, '-7'],
  [2n ** 64n, '18446744073709551616'],
])('%s means the string %j', (number, text) => {
  test('as a subject and a resource', async () => {
    const tokens = open();
    const token = await tokens.for(number).about(number);

    expect(token).toMatchObject({ subject: text, resource: text });
    expect(await tokens.find(token, { subject: text, resource: number })).not.toBeNull();
    expect(await tokens.find(token, { subject: 1 })).toBeNull();
    expect(await tokens.list({ subject: number })).toHaveLength(1);
    expect(await tokens.erase(number)).toBe(1);
  });

  test('as an actor', async () => {
    const tokens = open();
    const { id } = await tokens.tries(5);
    await tokens.consumeOrFail(id, { by: number });

    expect(await tokens.check(id, { by: text })).toMatchObject({ reason: 'already_used' });
    await tokens.refund(id, { by: number });
    expect(await tokens.check(id, { by: text })).toMatchObject({ ok: true });
  });

  test('in logins and guards', async () => {
    const auth = createAuth(open());
    const session = sessionGuard(() => ({ id: number }), { subject: (user) => user.id });

    expect(await auth.issuePair(number)).toMatchObject({ subject: text });
    expect(await auth.list(text)).toHaveLength(1);
    expect(await auth.revokeAll(number)).toBe(1);
    expect(await identify(new Request('http://localhost/'), session)).toMatchObject({ subject: text });
  });

  test('in codes', async () => {
    const codes = createCodes(open());
    const { code } = await codes.issue(number);

    expect(await codes.verify(text, code)).toMatchObject({ ok: true });
  });

  test('in cancellation links', async () => {
    const cancellations = createCancellationTokens(open());
    const link = await cancellations.of(number).create(number);

    expect(await cancellations.verify(link, { tokenable: number })).toMatchObject({
      cancellable: text,
      tokenable: text,
    });
  });
});

test.each([1.5, Number.NaN, Infinity, 2 ** 53])('%s is refused, and nothing is spent', async (number) => {
  const tokens = open();
  const { id } = await tokens.create();

  expect(() => tokens.for(number)).toThrow('The subject is a number that is not a safe integer');
  await expect(tokens.consume(id, { by: number })).rejects.toThrow(TypeError);
  await expect(createAuth(tokens).issue(number)).rejects.toThrow('not a safe integer');
  expect(await tokens.find(id)).toMatchObject({ tries: 1 });
});
