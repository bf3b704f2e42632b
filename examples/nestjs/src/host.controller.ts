import { Controller, Param, ParseIntPipe, Post, UseGuards } from '@nestjs/common';
import type { Tokens } from 'token-action';
import type { TokenIdentity } from 'token-action/auth';
import { CurrentAuth, InjectTokens, requireAbilities, requireAuth } from 'token-action/nestjs';
import type { Invite } from './guests.service';

@Controller('teams')
export class HostController {
  constructor(@InjectTokens('invite') private readonly invites: Tokens<Invite>) {}

  @Post(':team/invites')
  @UseGuards(requireAuth('bearer'), requireAbilities({ all: ['invites:create'] }))
  async invite(@Param('team', ParseIntPipe) team: number, @CurrentAuth() host: TokenIdentity) {
    const { id } = await this.invites.for(host.subject).with({ team });
    return { link: `/rsvp/${id}` };
  }
}
