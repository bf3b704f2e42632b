import { Controller, Get } from '@nestjs/common';
import type { Token } from 'token-action';
import { BindToken, CurrentToken } from 'token-action/nestjs';

@Controller('invites')
export class InvitesController {
  @Get(':token')
  @BindToken('invite')
  show(@CurrentToken() invite: Token<{ team: string }>) {
    return invite.payload.team;
  }
}
