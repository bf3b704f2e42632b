import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';

const SOURCE = readFileSync(new URL('./app.js', import.meta.url), 'utf8');

/**
 * Starts app.js on the package in `folder`. Awaiting a chain such as `app.invites().tries(3)` makes those calls there.
 * A refusal rejects with its reason as the message.
 */
export function startApp(folder, env) {
  const child = spawn(process.execPath, ['--no-warnings', '--input-type=module', '--eval', SOURCE], {
    cwd: folder,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    serialization: 'advanced',
  });
  const exited = once(child, 'exit');
  const waiting = [];
  child.on('message', ({ number, result, error }) =>
    error ? waiting[number].reject(new Error(error)) : waiting[number].resolve(result),
  );
  exited.then(() => waiting.map(({ reject }) => reject(new Error(`The app in ${folder} has ended.`))));

  const ask = (steps) =>
    new Promise((resolve, reject) => child.send({ number: waiting.push({ resolve, reject }) - 1, steps }));
  const chain = (steps) =>
    new Proxy(
      {},
      {
        get: (_, name) =>
          name === 'then'
            ? (...callbacks) => ask(steps).then(...callbacks)
            : (...args) => chain([...steps, [name, ...args]]),
      },
    );
  return { app: chain([]), stop: () => child.kill() && exited };
}
