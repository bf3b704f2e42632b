// Runs one suite and sends its rows to run.js. Each has a process of its own, so that none inherits another's heap.

const { default: suite } = await import(`./suites/${process.argv[2]}.js`);
for await (const row of suite()) process.send(row);
