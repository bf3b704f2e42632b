import { once } from 'node:events';
import { createTokens } from 'token-action';
import { keyv, locks, store } from './mysql-store.js';

const tokens = createTokens({ store, timeout: '60s' });
await tokens.find('raced');
process.send('ready');
await once(process, 'message');
const spent = await Promise.all(Array.from({ length: 40 }, () => tokens.consume('raced')));
await Promise.all([locks.end(), keyv.disconnect()]);
process.send(spent.filter(Boolean).length, () => process.disconnect());
