export type { Outcome } from '../stores/contract/call.js';
export type { Store } from '../stores/contract/store.js';
export { type Reason, type StoreErrorCode, TokenStoreError } from './checks/errors.js';
export type { Builder } from './core/builder.js';
export type {
  CloseOptions,
  HoldOptions,
  ListFilter,
  Match,
  PartitionOptions,
  PurposeOptions,
  RefundByKeyOptions,
  RefundOptions,
  RevokeFilter,
  RuleOptions,
  SpendAllItem,
  SpendAllOptions,
  SpendOptions,
  TokensOptions,
  UpdateOptions,
  UseOptions,
  WithinOptions,
} from './core/config/options.js';
export type { SpendDescription, TokenDescription, TokenStatus } from './core/description.js';
export { type Duration, toMilliseconds } from './core/expiry/duration.js';
export type { When } from './core/expiry/until.js';
export { type IdGenerator, randomIds, typedIds } from './core/ids/generators.js';
export type { Hashing, Secret } from './core/ids/keys.js';
export { type Model, type ModelKey, type Models, type Party, type Ref, ref } from './core/models.js';
export type { CopyCounts, CopyOptions } from './core/operations/copying.js';
export type { TokenCounts } from './core/operations/querying.js';
export type { StandardSchema } from './core/payload/standard-schema.js';
export type { NoModels, Snapshot } from './core/payload/types.js';
export type { Rule, RuleIssue, RuleMessages } from './core/rule.js';
export { Token, type TokenEvents } from './core/token.js';
export { createTokens, type Tokens } from './core/tokens.js';
export { type ItemSpend, type SpendAllVerdict, type SpendVerdict, TokenError, type Verdict } from './core/verdict.js';
export { type LinkOptions, tokenLink } from './http/links/token-link.js';
