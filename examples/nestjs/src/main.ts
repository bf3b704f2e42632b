import { NestFactory } from '@nestjs/core';
import type { Auth } from 'token-action/auth';
import { AppModule } from './app.module';

async function bootstrap() {
  const app = await NestFactory.create(AppModule);
  app.enableShutdownHooks();
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');

  // An app of your own issues this when the host signs in, and never prints it.
  const { accessToken } = await app.get<Auth>('auth').issuePair('host:1', { abilities: ['invites:create'] });
  console.log(`curl -X POST -H 'Authorization: Bearer ${accessToken}' ${await app.getUrl()}/teams/420/invites`);
}

void bootstrap();
