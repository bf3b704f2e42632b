// `npm run bench [-- suite…]` prints the figures. `npm run bench -- --write` measures the manual's rows, and writes them.

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { run } from '../test/support/processes.js';
import { chart } from './chart.js';
import { ROUNDS } from './measure.js';
import { forManual, HEADER, line, summarize } from './report.js';

const IN_MANUAL = 'fastify redis cluster postgres mysql sqlite memory accounts busy latency limits'.split(' ');
const SUITES = [...IN_MANUAL, 'express', 'hono', 'scale', 'lists', 'release', 'auth', 'import'];

const { values, positionals } = parseArgs({ options: { write: { type: 'boolean' } }, allowPositionals: true });
if (positionals.some((name) => !SUITES.includes(name)) || (values.write && positionals.length > 0)) {
  console.error(`Name suites from: ${SUITES.join(', ')}. Or give --write alone.`);
  process.exit(2);
}

const [, redis] = /v=(\S+)/.exec((await run('redis-server', ['--version'])).stdout);
const machine = `${availableParallelism()} cores of ${cpus()[0].model}, ${process.platform}`;
const setting = `Node ${process.versions.node}, Redis ${redis}, ${machine}. Medians of ${ROUNDS} rounds.`;
console.log(`${setting}\n\n${HEADER}`);

const defaults = values.write ? IN_MANUAL : SUITES;
const rows = [];
for (const name of positionals.length > 0 ? positionals : defaults) {
  const suite = fork(new URL('suite.js', import.meta.url), [name]).on('message', (row) => {
    rows.push(summarize(row));
    console.log(line(rows.at(-1)));
  });
  const [code] = await once(suite, 'close');
  if (code !== 0) process.exit(1);
}

if (values.write) {
  const page = new URL('../docs/performance.md', import.meta.url);
  const figures = [setting, '', HEADER, ...forManual(rows).map(line)].join('\n');
  writeFileSync(page, readFileSync(page, 'utf8').replace(/(<!-- figures -->).*(<!-- end -->)/s, `$1\n${figures}\n$2`));
  writeFileSync(new URL('performance.svg', page), chart(forManual(rows)));
}
