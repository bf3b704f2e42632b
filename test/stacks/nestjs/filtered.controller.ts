import {
  All,
  type ArgumentsHost,
  Catch,
  Controller,
  Get,
  HttpException,
  Post,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import type { Response } from 'express';
import type { Tokens } from 'token-action';
import { ConsumeToken, InjectTokens, requireAuth, TokenErrorFilter } from 'token-action/nestjs';

const responseOf = (host: ArgumentsHost) => host.switchToHttp().getResponse<Response>();

@Catch()
export class CatchEverything {
  constructor(private readonly status?: number) {}

  catch(error: unknown, host: ArgumentsHost) {
    const status = this.status ?? (error instanceof HttpException ? error.getStatus() : 500);
    responseOf(host).status(status).send({ caught: true });
  }
}

@Controller('filtered')
@UseFilters(new CatchEverything())
export class FilteredController {
  constructor(@InjectTokens() private readonly tokens: Tokens) {}

  @Post('listed-after')
  @UseFilters(new CatchEverything(), new TokenErrorFilter())
  listedAfter() {
    return this.tokens.consumeOrFail('unknown');
  }

  @All('rsvp/:token')
  @ConsumeToken('invite', { confirm: true })
  accept() {}

  @Get('me')
  @UseGuards(requireAuth('bearer'))
  me() {}
}
