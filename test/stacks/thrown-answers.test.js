// The answers of Next.js and SvelteKit are thrown in their own stacks, and Hono's in test/core/failure.test.js.

import { beforeAll, expect, test } from 'vitest';
import { installStack } from '../support/stacks.js';

let seen;
let onH3;
beforeAll(async () => {
  const stack = await installStack('test/stacks/thrown-answers');
  const printedBy = async (file) => JSON.parse((await stack.exec('node', [file])).stdout);
  [seen, onH3] = await Promise.all(['endings.js', 'on-h3.js'].map(printedBy)).finally(stack.remove);
});

const REACT_ROUTER = {
  'throw redirect()': [302, 2],
  'throw redirectDocument()': [302, 2],
  'throw replace()': [302, 2],
  'throw data()': [500, 3],
  'throw data(404)': [404, 3],
  'throw data(202)': [202, 2],
  'return data()': [200, 2],
  'return data(400)': [400, 3],
};

test('consumeToken() refunds exactly when React Router answers 400 or above', () => {
  expect(seen.wrapped).toEqual(REACT_ROUTER);
});

test('use() does the same, but for a returned value, which is a success', () => {
  expect(seen.use).toEqual({ ...REACT_ROUTER, 'return data(400)': [400, 2] });
});

test("TanStack's redirect() is a success, and its notFound() a failure", () => {
  expect(seen.tanstack).toEqual({ 'throw redirect()': 2, 'redirect({ throw })': 2, 'throw notFound()': 3 });
});

test.each([1, 2])(
  'on h3 %i a token is found anywhere, and refunded exactly when h3 answers 400 or above',
  (version) => {
    expect(onH3[version]).toEqual({
      response: ['ok', 2, 'no-store'],
      data: ['ok', 2, 'no-store'],
      nothing: ['ok', 2, 'no-store'],
      redirect: [303, 2, 'no-store'],
      status: [422, 3],
      thrown: [409, 3],
      returned: [409, 3],
      query: ['Ann', 2],
      body: ['Ann', 2],
    });
  },
);
