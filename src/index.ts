export type { Outcome } from '../stores/call.js';
export type { Store } from '../stores/contract.js';
export type { Builder } from './core/builder.js';
export { type Reason, type StoreErrorCode, TokenError, TokenStoreError } from './core/errors.js';
export type { TokenEvents } from './core/events.js';
export { type Duration, toMilliseconds } from './core/expiry/duration.js';
export type { When } from './core/expiry/until.js';
export { type IdGenerator, randomIds } from './core/ids.js';
export type { Hashing, Secret } from './core/keys.js';
export { type Model, type ModelKey, type Models, type Party, type Ref, ref } from './core/models.js';
export type {
  Match,
  PartitionOptions,
  PurposeOptions,
  RevokeFilter,
  RuleOptions,
  SpendOptions,
  TokensOptions,
  UseOptions,
} from './core/options.js';
export type { Snapshot } from './core/payload/types.js';
export type { Verdict } from './core/present.js';
export type { Rule, RuleIssue, RuleMessages } from './core/rule.js';
export type { StandardSchema } from './core/standard-schema.js';
export { Token, type TokenDescription } from './core/token.js';
export { createTokens, type Tokens } from './core/tokens.js';
