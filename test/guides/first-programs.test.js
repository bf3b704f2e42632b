// The README and Getting started, run as plain JavaScript modules, as their readers are told to run them.

import { expect, test } from 'vitest';
import { asModule, samplesOf } from '../support/guides.js';
import { freePort, runNode } from '../support/processes.js';

/** What the comments of the form `console.log(…); // text` say that the code prints. */
const promisedBy = (code) => [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, text]) => text);

async function outputOf(code) {
  const { stdout } = await runNode(code, { env: { ...process.env, FORCE_COLOR: '0' } });
  return stdout.trimEnd().split('\n');
}

test('Getting started prints what its comments say', async () => {
  const code = asModule(samplesOf('docs/getting-started.md'));

  expect(promisedBy(code).length).toBeGreaterThan(10);
  expect(await outputOf(code)).toEqual(promisedBy(code));
});

test('the README prints what its comments say, and its routes work', async () => {
  const port = await freePort();
  const code = asModule(samplesOf('README.md')).replace('listen(3000)', `listen(${port}, '127.0.0.1')`);
  const visits = `
    for (const [method, path] of [['GET', 'join'], ['GET', 'invites'], ['POST', 'join'], ['POST', 'join'], ['GET', 'invites']]) {
      const response = await fetch('http://127.0.0.1:${port}/' + path + '/' + invite.id, { method });
      const text = await response.text();
      console.log(!response.ok ? String(response.status) : text.includes('<button') ? 'a button' : text);
    }
    process.exit();`;

  const printed = await outputOf(code + visits);

  const [link] = printed.splice(2, 1);
  expect(link).toMatch(/^http:\/\/localhost:3000\/join\/\w{26}$/);
  expect(printed).toEqual([
    ...promisedBy(code),
    'a button',
    '{"team":"team:7","triesLeft":1}',
    'Welcome to team:7.',
    '404',
    '404',
  ]);
});
