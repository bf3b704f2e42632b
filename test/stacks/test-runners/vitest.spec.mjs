import { createTokens } from 'token-action';
import { afterEach, expect, test, vi } from 'vitest';
import testExpiry from './expiry.js';

testExpiry({ test, expect, afterEach }, vi, createTokens);
