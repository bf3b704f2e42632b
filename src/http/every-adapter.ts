// What each adapter exports besides its middleware.

export type { Notice, Pages } from './answers.js';
export type { AbilityRule } from './auth-gate.js';
export type { Params } from './incoming.js';
export { type LinkOptions, tokenLink } from './link.js';
export type { Failure, TokenSource } from './options.js';
export { type ConfirmTexts, noticePage, type PageTexts } from './page.js';
