// Loaded into the example app's process. Its clock runs ahead by the milliseconds that a file holds.

import { readFileSync } from 'node:fs';

const now = Date.now;
Date.now = () => now() + Number(readFileSync(process.env.CLOCK_FILE, 'utf8'));
