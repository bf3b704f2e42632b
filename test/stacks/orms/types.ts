// What the guide's files leave out. This file is only compiled.

import type { drizzle as onPg } from 'drizzle-orm/node-postgres';
import type { PostgresJsDatabase } from 'drizzle-orm/postgres-js';
import type { SqliteRemoteDatabase } from 'drizzle-orm/sqlite-proxy';
import type { ControlledTransaction } from 'kysely';
import type { Sql } from 'postgres';
import type postgres3 from 'postgres3';
import { postgresStore } from 'token-action/stores/postgres';
import type { Prisma, PrismaClient } from './generated/client.js';

declare const onPostgresJs: PostgresJsDatabase;
await onPostgresJs.transaction(async (tx) => [postgresStore(onPostgresJs), postgresStore(tx)]);

declare const prisma: PrismaClient;
await prisma.$extends({}).$transaction(async (tx) => postgresStore(tx, { schema: 'tokens' }));

declare const sql: Sql<{ bigint: bigint }>;
postgresStore(await sql.reserve());

declare const others: [
  Prisma.TransactionClient,
  ControlledTransaction<object>,
  postgres3.Sql,
  postgres3.TransactionSql,
  ReturnType<typeof onPg>,
];
for (const other of others) postgresStore(other);

declare const onSqlite: SqliteRemoteDatabase;
// @ts-expect-error It is not on Postgres.
postgresStore(onSqlite);
// @ts-expect-error A model is no database.
postgresStore(prisma.guest);
