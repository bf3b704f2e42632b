import { All, Body, Controller, Get } from '@nestjs/common';
import type { Token } from 'token-action';
import { ConsumeToken, CurrentToken, ValidateToken } from 'token-action/nestjs';
import { GuestsService, type Invite } from './guests.service';

@Controller()
export class RsvpController {
  constructor(private readonly guests: GuestsService) {}

  @Get('seats/:token')
  @ValidateToken('invite')
  seats(@CurrentToken() invite: Token<Invite>) {
    return { seats: invite.tries };
  }

  @All('rsvp/:token')
  @ConsumeToken('invite', { confirm: { title: 'Join the team', button: 'Count me in' } })
  accept(@CurrentToken() invite: Token<Invite>, @Body('name') name?: string) {
    return { guests: this.guests.add(invite.payload.team, name), seats: invite.tries };
  }
}
