import { PrismaPg } from '@prisma/adapter-pg';
import { createTokens } from 'token-action';
import { postgresStore } from 'token-action/stores/postgres';
import { PrismaClient } from './generated/client.js';

const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: process.env.DATABASE_URL }) });

const tokens = createTokens({ store: postgresStore(prisma) });
export const invites = tokens.purpose<{ team: number }>('invite', { until: '7d' });

export function accept(id: string, name: string) {
  return prisma.$transaction(async (tx) => {
    const invite = await invites.store(postgresStore(tx)).consumeOrFail(id);
    await tx.guest.create({ data: { name, team: invite.payload.team } });
  });
}

export const close = () => prisma.$disconnect();
