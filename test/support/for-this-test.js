import { onTestFinished } from 'vitest';

/** Stops a server, or closes an app, when the running test ends. The last one started goes first. */
export async function forThisTest(starting) {
  const started = await starting;
  onTestFinished(() => (started.stop ?? started.close).call(started));
  return started;
}
