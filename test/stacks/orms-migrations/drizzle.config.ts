import { defineConfig } from 'drizzle-kit';

export default defineConfig({
  dialect: 'postgresql',
  schema: './guests.ts',
  dbCredentials: { url: process.env.DATABASE_URL as string },
  tablesFilter: ['!token_action*'], // if the token tables are in public
  schemaFilter: ['public'], // if they have a schema of their own
});
