import { createTokens } from 'token-action';
import { count } from './count.js';

count(createTokens({ store: process.argv[2], timeout: '30s' }));
