// D1 and a Durable Object, empty, in Cloudflare's own runtime. Each takes a folder where the stack of
// test/stacks/workers is installed, with the package to use.

import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, ROOT, startDaemon } from '../../support/processes.js';
import { STACK_ENV } from '../../support/stacks.js';
import { insertOf } from '../backends.js';

const SCHEMA = "SELECT type, name, sql FROM sqlite_master WHERE tbl_name LIKE 'token_action%' AND sql NOT NULL";

const onWorker = (binding) => async (folder) => {
  cpSync(join(ROOT, 'test/formats'), join(folder, 'formats'), { recursive: true });
  const port = await freePort();
  const args = ['formats/workers/serve.js', String(port), join(ROOT, 'node_modules')];
  const options = { cwd: folder, env: STACK_ENV };
  const runtime = await startDaemon(join(folder, 'node_modules/.bin/node'), args, /Worker is ready/, options);

  async function ask(...call) {
    const body = JSON.stringify([binding, ...call]);
    const response = await fetch(`http://127.0.0.1:${port}`, { method: 'POST', body });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }

  async function save() {
    const schema = await ask('query', SCHEMA);
    let text = schema.map(({ sql }) => `${sql};\n`).join('');
    for (const { name } of schema.filter(({ type }) => type === 'table')) {
      for (const row of await ask('query', `SELECT * FROM ${name}`)) text += insertOf(name, row);
    }
    return text;
  }

  return { ask, save, load: (text) => ask('query', text.trim()), close: () => runtime.kill('SIGTERM') };
};

export const WORKER_BACKENDS = { 'd1.sql': onWorker('DB'), 'durable-object.sql': onWorker('TOKENS') };
