const { createTokens } = require('token-action');

require('./expiry.js')({ test, expect, afterEach }, jest, createTokens);
