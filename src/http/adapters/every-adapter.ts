// The exports that all adapters share.

export type { Params } from '../../request/incoming.js';
export type { Notice, Pages } from '../answers.js';
export type { AbilityRule } from '../auth-gate.js';
export type { Finds } from '../handover.js';
export { amountSpent } from '../links/open-spend.js';
export type { Failure, RefusalDetails, TokenSource, TokensFor } from '../links/options.js';
export { type LinkOptions, tokenLink } from '../links/token-link.js';
export { type ConfirmTexts, noticePage, type PageTexts } from '../page.js';
