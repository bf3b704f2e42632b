import { type DynamicModule, type FactoryProvider, Inject } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { expectBoolean, expectFunction, expectOptions } from '../../../checks/arguments.js';
import {
  createTokens,
  type PurposeOptions,
  type StandardSchema,
  type Tokens,
  type TokensOptions,
} from '../../../index.js';
import { TokenErrorFilter } from './guards.js';

/** The injection token of the root `Tokens`. A string, so that all copies of the package share the value. */
export const TOKENS = 'token-action:tokens';

/**
 * Injects the named purpose, or the root `Tokens` if no name is given.
 *
 * @example
 * constructor(@InjectTokens('invite') private readonly invites: Tokens<Invite>) {}
 */
export function InjectTokens(purpose: string = TOKENS): ParameterDecorator & PropertyDecorator {
  return Inject(purpose);
}

/** Options that Nest needs before any factory runs. */
interface ModuleOptions {
  /** Each entry becomes a provider with the same name, whose value is `tokens.purpose(name, options)`. */
  purposes?: Readonly<Record<string, PurposeOptions & { schema?: StandardSchema<unknown, unknown> }>> | undefined;
  /** Whether to install `TokenErrorFilter` for the whole app. Default `true`. */
  filter?: boolean | undefined;
}

export interface TokenActionModuleOptions extends TokensOptions, ModuleOptions {}

export interface TokenActionModuleAsyncOptions
  extends ModuleOptions,
    Pick<DynamicModule, 'imports'>,
    Pick<FactoryProvider<TokensOptions>, 'inject' | 'useFactory'> {}

function checked(options: TokensOptions): TokensOptions {
  // A factory that returned nothing would otherwise silently select the memory store.
  expectOptions(options, ['store', ...Object.keys(Object(options))], 'The result of useFactory');
  const misplaced = ['purposes', 'filter'].find((name) => name in options);
  if (misplaced)
    throw new TypeError(`Pass ${misplaced} to forRootAsync() next to useFactory, not in the factory's result.`);
  return options;
}

/**
 * A global module that provides tokens, converts the library's errors to responses, and closes the store at shutdown.
 */
export class TokenActionModule {
  static {
    Inject(TOKENS)(TokenActionModule, undefined, 0);
  }

  readonly #tokens: Pick<Tokens, 'close'>;

  constructor(tokens: Pick<Tokens, 'close'>) {
    this.#tokens = tokens;
  }

  /**
   * Accepts `purposes`, `filter` and the options of `createTokens()`.
   *
   * @example
   * TokenActionModule.forRoot({ store: 'redis://localhost:6379', purposes: { invite: { until: '7d', tries: 3 } } })
   */
  static forRoot(options: TokenActionModuleOptions = {}): DynamicModule {
    expectOptions(options, ['store', ...Object.keys(Object(options))], 'forRoot()');
    const { purposes, filter, ...rest } = options;
    return TokenActionModule.forRootAsync({ purposes, filter, useFactory: () => rest });
  }

  /**
   * `useFactory` returns the options of `createTokens()`.
   *
   * @example
   * TokenActionModule.forRootAsync({
   *   inject: [ConfigService],
   *   useFactory: (config: ConfigService) => ({ store: config.getOrThrow('REDIS_URL') }),
   * })
   */
  static forRootAsync(options: TokenActionModuleAsyncOptions): DynamicModule {
    expectOptions(options, ['useFactory', 'inject', 'imports', 'purposes', 'filter'], 'forRootAsync()');
    const { useFactory, inject = [], imports = [], purposes = {}, filter = true } = options;
    expectFunction(useFactory, 'useFactory');
    expectOptions(purposes, ['invite', ...Object.keys(Object(purposes))], 'purposes');

    const provided = [
      {
        provide: TOKENS,
        inject,
        useFactory: async (...args: never[]) => createTokens(checked(await useFactory(...args))),
      },
      ...Object.entries(purposes).map(([name, own]) => ({
        provide: name,
        inject: [TOKENS],
        useFactory: (tokens: Tokens) => tokens.purpose(name, own),
      })),
    ];
    const filters = expectBoolean(filter, 'filter') ? [{ provide: APP_FILTER, useClass: TokenErrorFilter }] : [];
    return {
      module: TokenActionModule,
      global: true,
      imports,
      providers: [...provided, ...filters],
      exports: provided.map(({ provide }) => provide),
    };
  }

  /** Nest calls this hook last, after the server has closed, so no request still needs the store. */
  async onApplicationShutdown(): Promise<void> {
    await this.#tokens.close();
  }
}
