export { actingAs } from './acting-as.js';
export { type CreatedMatch, type FakeTokens, fakeTokens, type SpendMatch } from './fake-tokens.js';
export { type TestStoreOptions, testStore } from './test-store.js';
export { type TokenAttributes, type TokenFactory, tokenFactory } from './token-factory.js';
