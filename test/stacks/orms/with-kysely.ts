import { Kysely, PostgresDialect } from 'kysely';
import { Pool } from 'pg';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';

const pool = new Pool({ connectionString: process.env.DATABASE_URL });
const db = new Kysely<{ guests: { name: string; team: number } }>({ dialect: new PostgresDialect({ pool }) });

const tokens = createTokens({ store: postgresStore(db) });
export const invites = tokens.purpose<{ team: number }>('invite', { until: '7d' });

export function accept(id: string, name: string) {
  return db.transaction().execute(async (trx) => {
    const invite = await invites.store(postgresStore(trx)).consumeOrFail(id);
    await trx.insertInto('guests').values({ name, team: invite.payload.team }).execute();
  });
}

export const close = () => db.destroy();
