import { runNode } from './processes.js';

/**
 * Runs `scenario(app, tools)` in a Node of its own, where the heap holds nothing else and may not pass `heapLimit`
 * megabytes. The function goes there as text, so it can use only its arguments. Returns what it returns.
 */
export async function runMeasured({ target, timeout, heapLimit, ...given }, scenario) {
  const source = `
    import { setTimeout as sleep } from 'node:timers/promises';
    import { openApp } from './test/support/load-app.js';

    const app = await openApp(${JSON.stringify(target)}, ${JSON.stringify(timeout)});
    async function megabytes() {
      for (let round = 0; round < 3; round++) await sleep(20).then(gc);
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      return (heapUsed + arrayBuffers) / 2 ** 20;
    }
    const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));
    const tools = { ...${JSON.stringify(given)}, megabytes, sleep, times };
    console.log(JSON.stringify(await (${scenario})(app, tools)));
    await app.close();`;
  const flags = ['--expose-gc', `--max-old-space-size=${heapLimit}`];
  const { stdout } = await runNode(source, { flags, timeout: 280_000 }).catch(({ stderr }) => {
    throw new Error(/FATAL ERROR.*/.exec(stderr)?.[0] ?? `The measured process failed: ${stderr}`);
  });
  return JSON.parse(stdout);
}
