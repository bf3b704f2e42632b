// node serve.js <express|fastify> <store>: the example's controllers and the edges, on forRootAsync().

import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { TokenActionModule } from 'token-action/nestjs';
import { AppModule } from '../app.module';
import { EdgesController, WholeController } from './edges.controller';
import { FilteredController } from './filtered.controller';
import { InvitesController } from './invites.controller';

const [platform, store] = process.argv.slice(2);

@Module({ providers: [{ provide: 'url', useValue: store }], exports: ['url'] })
class SettingsModule {}

@Module({
  imports: [
    TokenActionModule.forRootAsync({
      imports: [SettingsModule],
      inject: ['url'],
      useFactory: async (url: string) => ({ store: url, timeout: '3s' }),
      purposes: { invite: { until: '7d', tries: 3 } },
    }),
  ],
  controllers: [
    ...Reflect.getMetadata('controllers', AppModule),
    EdgesController,
    FilteredController,
    InvitesController,
    WholeController,
  ],
  providers: Reflect.getMetadata('providers', AppModule),
})
class EdgesModule {}

async function serve() {
  const adapter = platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  const app = await NestFactory.create(EdgesModule, adapter, {
    logger: ['error', 'warn'],
    forceCloseConnections: true,
  });
  await app.listen(0, '127.0.0.1');
  // Nothing here ends the process: it ends by itself only if the module has closed its connection.
  process.once('message', () => app.close().then(() => process.disconnect()));
  process.send?.(await app.getUrl());
}

void serve();
