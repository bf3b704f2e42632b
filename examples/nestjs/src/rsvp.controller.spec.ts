import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import request from 'supertest';
import { TOKENS } from 'token-action/nestjs';
import { type FakeTokens, fakeTokens } from 'token-action/testing';
import { AppModule } from './app.module';

let app: INestApplication;
let tokens: FakeTokens;

beforeEach(async () => {
  tokens = fakeTokens();
  const module = await Test.createTestingModule({ imports: [AppModule] })
    .overrideProvider(TOKENS)
    .useValue(tokens)
    .compile();
  app = await module.createNestApplication().init();
});
afterEach(() => app.close());

test('an invite admits three guests', async () => {
  const { id } = await app.get('invite').with({ team: 420 });

  for (const status of [200, 200, 200, 404]) await request(app.getHttpServer()).post(`/rsvp/${id}`).expect(status);
  tokens.assertConsumed(id);
});

test('an invite lasts a week', async () => {
  const { id } = await app.get('invite').with({ team: 420 });

  await request(app.getHttpServer()).get(`/seats/${id}`).expect(200, { seats: 3 });
  tokens.travel('7d');
  await request(app.getHttpServer()).get(`/seats/${id}`).expect(404);
});
