import { Module } from '@nestjs/common';
import type { Tokens } from 'token-action';
import { type Auth, createAuth, tokenGuard } from 'token-action/auth';
import { TOKENS, TokenActionModule } from 'token-action/nestjs';
import { GuestsService } from './guests.service';
import { HostController } from './host.controller';
import { RsvpController } from './rsvp.controller';

@Module({
  imports: [
    TokenActionModule.forRoot({
      store: process.env.TOKEN_ACTION_STORE,
      purposes: { invite: { until: '7d', tries: 3 } },
    }),
  ],
  controllers: [HostController, RsvpController],
  providers: [
    GuestsService,
    { provide: 'auth', inject: [TOKENS], useFactory: (tokens: Tokens) => createAuth(tokens) },
    { provide: 'bearer', inject: ['auth'], useFactory: (auth: Auth) => tokenGuard(auth) },
  ],
})
export class AppModule {}
