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

/** The provider of the root tokens. A string, so that every copy of the package means the same one. */
export const TOKENS = 'token-action:tokens';

/**
 * Injects one of the module's purposes or, with no name, its root.
 *
 * @example
 * constructor(@InjectTokens('invite') private readonly invites: Tokens<Invite>) {}
 */
export function InjectTokens(purpose: string = TOKENS): ParameterDecorator & PropertyDecorator {
  return Inject(purpose);
}

/** What Nest has to know before any factory has run. */
interface ModuleOptions {
  /** Each becomes a provider of that name, as `tokens.purpose(name, options)`. */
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
  // With nothing returned, the tokens would be kept in memory without a word.
  expectOptions(options, ['store', ...Object.keys(Object(options))], 'The result of useFactory');
  const misplaced = ['purposes', 'filter'].find((name) => name in options);
  if (misplaced) throw new TypeError(`${misplaced} goes beside useFactory, and not in what it returns.`);
  return options;
}

/** A global module that provides tokens, answers their errors, and closes their connections at shutdown. */
export class TokenActionModule {
  static {
    Inject(TOKENS)(TokenActionModule, undefined, 0);
  }

  readonly #tokens: Pick<Tokens, 'close'>;

  constructor(tokens: Pick<Tokens, 'close'>) {
    this.#tokens = tokens;
  }

  /**
   * Takes the options of `createTokens()` too.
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

  /** The last of Nest's hooks: the server has closed, so no request is left that needs the store. */
  async onApplicationShutdown(): Promise<void> {
    await this.#tokens.close();
  }
}
