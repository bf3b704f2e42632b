import { integer, pgTable, text } from 'drizzle-orm/pg-core';

export const guests = pgTable('guests', { name: text().primaryKey(), team: integer().notNull() });
