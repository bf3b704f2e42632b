export * from '../every-adapter.js';
export { TokenErrorFilter } from './filter.js';
export { CurrentAuth, requireAbilities, requireAuth } from './guards.js';
export { InjectTokens, TOKENS } from './injection.js';
export {
  type ConsumeOptions,
  ConsumeToken,
  CurrentToken,
  type OnRefused,
  type ValidateOptions,
  ValidateToken,
} from './links.js';
export { TokenActionModule, type TokenActionModuleAsyncOptions, type TokenActionModuleOptions } from './module.js';
export type { NestRequest } from './platform.js';
