const { createTokens } = require('token-action');
const { count } = require('./count.js');

count(createTokens({ store: process.argv[2], timeout: '30s' }));
