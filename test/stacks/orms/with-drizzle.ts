import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';

const guests = pgTable('guests', { name: text().primaryKey(), team: integer().notNull() });
const db = drizzle({ connection: { connectionString: process.env.DATABASE_URL, connectionTimeoutMillis: 5000 } });

const tokens = createTokens({ store: postgresStore(db) });
export const invites = tokens.purpose<{ team: number }>('invite', { until: '7d' });

export function accept(id: string, name: string) {
  return db.transaction(async (tx) => {
    const invite = await invites.store(postgresStore(tx)).consumeOrFail(id);
    await tx.insert(guests).values({ name, team: invite.payload.team });
  });
}

export const close = () => db.$client.end();
