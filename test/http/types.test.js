import { expect, test } from 'vitest';
import { ROOT, run } from '../support/processes.js';
import { program } from '../support/typescript.js';

test("a handler sees its token's payload and its guard's user, with no cast", async () => {
  const { stdout, code = 0 } = await run(program('tsc'), ['-p', 'test/http/types'], { cwd: ROOT }).catch(
    (error) => error,
  );

  expect({ stdout, code }).toEqual({ stdout: '', code: 0 });
});
