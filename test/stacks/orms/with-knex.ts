import knex from 'knex';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';

const db = knex({ client: 'pg', connection: process.env.DATABASE_URL });

const tokens = createTokens({ store: postgresStore(db) });
export const invites = tokens.purpose<{ team: number }>('invite', { until: '7d' });

export function accept(id: string, name: string) {
  return db.transaction(async (trx) => {
    const invite = await invites.store(postgresStore(trx)).consumeOrFail(id);
    await trx('guests').insert({ name, team: invite.payload.team });
  });
}

export const close = () => db.destroy();
