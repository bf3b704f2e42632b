// Routes for what the example does not show. The test copies this folder into the example's src.

import {
  Body,
  type CallHandler,
  Controller,
  type ExecutionContext,
  Get,
  GoneException,
  HttpException,
  Inject,
  Param,
  ParseIntPipe,
  Post,
  Redirect,
  Res,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import type { Request, Response } from 'express';
import { throwError, timeout } from 'rxjs';
import { createTokens, type Token, type Tokens } from 'token-action';
import type { Auth, Identity } from 'token-action/auth';
import {
  BindToken,
  ConsumeToken,
  CurrentAuth,
  CurrentToken,
  InjectTokens,
  requireAuth,
  ValidateToken,
} from 'token-action/nestjs';
import { CatchEverything } from './filtered.controller';

const impatient = { intercept: (_: ExecutionContext, next: CallHandler) => next.handle().pipe(timeout(1)) };
const own = createTokens({ until: '1h' });

@Controller('edges')
export class EdgesController {
  private refunds = 0;

  constructor(
    @InjectTokens() private readonly tokens: Tokens,
    @InjectTokens('invite') private readonly invites: Tokens,
    @Inject('auth') private readonly auth: Auth,
  ) {
    tokens.on('refunded', () => this.refunds++);
  }

  @Get('refunds')
  countRefunds() {
    return { refunds: this.refunds };
  }

  @Get('misnamed/:id')
  @BindToken('invite')
  misnamed() {
    return 'The handler ran.';
  }

  @Post('make')
  async make(@Body() { subject, abilities = [] }: { subject: string; abilities?: string[] }) {
    const [invite, root, outside] = await Promise.all([
      this.invites.for(subject).with({ team: 1 }),
      this.tokens.until('1h'),
      own.create(),
    ]);
    return {
      id: invite.id,
      root: root.id,
      outside: outside.id,
      ...(await this.auth.issuePair(subject, { abilities })),
    };
  }

  @Post('throws/:token')
  @ConsumeToken('invite')
  async throws() {
    throw new Error('The handler failed.');
  }

  @Post('observable/:token')
  @ConsumeToken('invite')
  observable() {
    return throwError(() => new GoneException());
  }

  @Post('pipe/:token')
  @ConsumeToken('invite')
  pipe(@Body('age', ParseIntPipe) _age: number) {}

  @Post('status/:token')
  @ConsumeToken('invite')
  status(@Res() response: Response) {
    response.status(422).send('No.');
  }

  @Post('masked/:token')
  @ConsumeToken('invite')
  @UseFilters(new CatchEverything(200))
  masked() {
    throw new Error('The filter answers 200.');
  }

  @Post('redirect/:token')
  @ConsumeToken('invite')
  @Redirect('/done', 303)
  redirect() {}

  @Post('thrown-redirect/:token')
  @ConsumeToken('invite')
  thrownRedirect() {
    throw new HttpException('See other', 303);
  }

  @Post('keeps/:token')
  @ConsumeToken('invite')
  keeps(@CurrentToken() invite: Token) {
    invite.keep();
    throw new GoneException();
  }

  @Post('no-refund/:token')
  @ConsumeToken('invite', { refund: ({ error }) => !(error instanceof GoneException) })
  noRefund() {
    throw new GoneException();
  }

  @Post('slow/:token')
  @ConsumeToken('invite', { amount: () => new Promise((resolve) => setTimeout(resolve, 50, 1)) })
  @UseInterceptors(impatient)
  slow() {}

  @Post('mine/:token')
  @ConsumeToken('invite', { subject: (request) => request.auth?.subject, property: 'invite' })
  @UseGuards(requireAuth('bearer'))
  mine(@CurrentToken('invite') invite: Token, @CurrentAuth() who: Identity) {
    return { tries: invite.tries, subject: who.subject };
  }

  @Post('outside')
  @ConsumeToken(own, { from: 'body' })
  outside() {}

  @Post('tenant/:tenant')
  @ConsumeToken(async (request) => (request.params.tenant === 'own' ? own : undefined))
  ofTenant() {}

  @Post('upload')
  @ConsumeToken('invite')
  @UseInterceptors(FileInterceptor('photo'))
  upload() {}

  @Get('gone/:token')
  @ValidateToken('invite', {
    onRefused: (reason) => {
      throw new GoneException(reason);
    },
  })
  gone() {}

  @Get('own-answer/:token')
  @ValidateToken('invite', {
    onRefused: (_, _request: Request, response: Response) => response.status(418).send('Tea'),
  })
  ownAnswer() {}

  @Post('use/:id')
  use(@Param('id') id: string) {
    return this.tokens.use(id, () => ({ used: true }));
  }

  @Post('rotate')
  rotate(@Body('refreshToken') refreshToken: string) {
    return this.auth.rotate(refreshToken);
  }

  @Get('forgot')
  forgot(@CurrentToken() _token: Token) {}
}

@Controller('whole/:token')
@ValidateToken('invite')
export class WholeController {
  @Post()
  @ConsumeToken('invite')
  spend(@CurrentToken() invite: Token) {
    return { tries: invite.tries };
  }
}
