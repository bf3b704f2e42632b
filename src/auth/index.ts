export type { Abilities } from './abilities.js';
export { type Auth, type AuthEvents, createAuth } from './auth.js';
export type { AuthToken } from './auth-token.js';
export type { Pair } from './logins.js';
export type { AuthOptions, IssueOptions, PairOptions, RotateOptions } from './options.js';
