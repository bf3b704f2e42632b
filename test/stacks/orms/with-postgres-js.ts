import postgres from 'postgres';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';

const sql = postgres(process.env.DATABASE_URL as string);

const tokens = createTokens({ store: postgresStore(sql) });
export const invites = tokens.purpose<{ team: number }>('invite', { until: '7d' });

export function accept(id: string, name: string) {
  return sql.begin(async (tx) => {
    const invite = await invites.store(postgresStore(tx)).consumeOrFail(id);
    await tx`INSERT INTO guests (name, team) VALUES (${name}, ${invite.payload.team})`;
  });
}

export const close = () => sql.end();
