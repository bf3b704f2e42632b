export * from '../every-adapter.js';
export { CurrentAuth, requireAbilities, requireAuth, TokenErrorFilter } from './guards.js';
export {
  type BindOptions,
  BindToken,
  type ConsumeOptions,
  ConsumeToken,
  CurrentToken,
  type OnRefused,
  type ValidateOptions,
  ValidateToken,
} from './links.js';
export {
  InjectTokens,
  TOKENS,
  TokenActionModule,
  type TokenActionModuleAsyncOptions,
  type TokenActionModuleOptions,
} from './module.js';
export type { NestRequest } from './platform.js';
