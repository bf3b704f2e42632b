// Prints what each mistake says when the app starts.

import { Controller, type DynamicModule, Module, Post, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ConsumeToken, requireAuth, TOKENS, TokenActionModule } from 'token-action/nestjs';

async function start(tokens: DynamicModule, decorator: MethodDecorator = ConsumeToken(TOKENS)) {
  @Controller()
  class Routes {
    @Post()
    @decorator
    route() {}
  }
  @Module({ imports: [tokens], controllers: [Routes] })
  class App {}
  await (await NestFactory.create(App, { logger: false, abortOnError: false })).close();
}

const { forRoot, forRootAsync } = TokenActionModule;
const MISTAKES = {
  none: () => start(forRoot({ filter: false })),
  purpose: () => start(forRoot(), ConsumeToken('invte')),
  guard: () => start(forRoot(), UseGuards(requireAuth(TOKENS))),
  routeOption: () => start(forRoot(), ConsumeToken(TOKENS, { confrim: true } as never)),
  handler: () => start(forRoot(), ConsumeToken(TOKENS, (() => {}) as never)),
  rootOption: () => start(forRoot({ stor: 'memory' } as never)),
  url: () => start(forRoot('memory' as never)),
  nothing: () => start(forRootAsync({ useFactory: (() => {}) as never })),
  misplaced: () => start(forRootAsync({ useFactory: () => ({ purposes: {} }) as never })),
};

async function tell() {
  const said: Record<string, string> = {};
  for (const [name, run] of Object.entries(MISTAKES)) {
    try {
      await run();
    } catch (error) {
      said[name] = (error as Error).message;
    }
  }
  console.log(JSON.stringify(said));
}

void tell();
