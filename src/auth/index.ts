export type { Abilities } from './abilities.js';
export { type Auth, type AuthEvents, createAuth } from './auth.js';
export type { AuthToken } from './auth-token.js';
export { type Guard, type Identity, identify } from './guards/guard.js';
export { type TokenGuardOptions, type TokenIdentity, tokenGuard } from './guards/token-guard.js';
export {
  newApiToken,
  sessionGuard,
  type TableGuardOptions,
  tableGuard,
  type UserIdentity,
  type UserOptions,
} from './guards/user-guards.js';
export type { AuthOptions, IssueOptions, PairOptions, RotateOptions } from './options.js';
export type { Pair } from './pair.js';
