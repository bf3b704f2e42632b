// Runs one suite and sends its rows to run.js. Each has a process of its own, so that none inherits another's heap.

import { line, summarize } from './report.js';

const { default: suite } = await import(`./suites/${process.argv[2]}.js`);
// Run by itself, for example under `node --cpu-prof`, this program prints the rows.
const report = (row) => (process.send ? process.send(row) : console.log(line(summarize(row))));
for await (const row of suite()) report(row);
