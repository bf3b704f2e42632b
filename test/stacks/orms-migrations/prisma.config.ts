// Prisma 6 can migrate with the WebAssembly build of its schema engine, which is in its package. Prisma 7 downloads one.

import { PrismaPg } from '@prisma/adapter-pg';
import pg from 'pg';
import { defineConfig } from 'prisma/config';

/** The adapter cannot read the catalogue's own string types, "char", name and name[], so it is told that they are text. */
const AS_TEXT = { 18: 25, 19: 25, 1003: 1009 };

const { handleRowDescription } = pg.Query.prototype;
pg.Query.prototype.handleRowDescription = function (message) {
  for (const field of message.fields) field.dataTypeID = AS_TEXT[field.dataTypeID] ?? field.dataTypeID;
  handleRowDescription.call(this, message);
};

export default defineConfig({
  schema: 'schema.prisma',
  experimental: { adapter: true },
  engine: 'js',
  adapter: async () => new PrismaPg({ connectionString: process.env.DATABASE_URL, idleTimeoutMillis: 100 }),
});
