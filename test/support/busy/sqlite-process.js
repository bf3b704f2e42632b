// Hosts apps on one SQLite file, in a process of its own.

import { hostApps } from './app.js';

const serve = hostApps(({ url, prefix }) => ({ store: url, prefix, link: {} }));

process.on('message', async ({ number, message }) => process.send({ number, reply: await serve(message) }));
process.on('disconnect', () => process.exit());
process.send({ ready: true });
