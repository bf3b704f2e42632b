export { defineStore, operationsOn, type StoreDefinition } from '../engine/define-store.js';
export { Call, type Outcome } from './call.js';
export { afterSpend } from './counts.js';
export {
  afterExtend,
  afterRefund,
  afterRevoke,
  afterUpdate,
  type Death,
  death,
  hasHandle,
  isOwed,
  isRevocable,
  matchesQuery,
  prefixOf,
  type Refusal,
  refusal,
} from './lifecycle.js';
export { forgetAt, isForgotten } from './retention.js';
export type {
  ActorPage,
  Answer,
  Binding,
  Conditions,
  Cursor,
  Decision,
  Entry,
  EntryPage,
  Page,
  Pruned,
  Query,
  Reading,
  Refund,
  ScanPage,
  Spend,
  Spending,
  Step,
  Store,
  Target,
  Terms,
  TokenRecord,
  Update,
} from './store.js';
