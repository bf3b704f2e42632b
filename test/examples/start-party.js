import { launchBrowser } from '../support/browser.js';
import { freePort, ROOT, startDaemon } from '../support/processes.js';

/** The example app in a process of its own, and a browser to visit it with. */
export async function startParty() {
  const PORT = await freePort();
  const options = { cwd: ROOT, env: { ...process.env, PORT } };
  const server = await startDaemon(process.execPath, ['examples/party/server.js'], /The party is at/, options);
  const browser = await launchBrowser();
  return { origin: `http://127.0.0.1:${PORT}`, browser, stop: () => Promise.all([browser.close(), server.kill()]) };
}
