// Serves the sample that is named, for the frameworks that have no server of their own to build.

const [name] = process.argv.slice(2);
const [port, hostname] = [Number(process.env.PORT), '127.0.0.1'];
const { app, router, server } = await import(`./${name}.ts`);
const ready = () => console.log('Listening');

const SERVERS = {
  koa: () => app.listen(port, hostname, ready),
  elysia: () => app.listen({ port, hostname }, ready),
  websocket: () => server.listen(port, hostname, ready),
  async events() {
    const { serve } = await import('@hono/node-server');
    app.get('/', (c) => c.html('<title>Events</title>'));
    serve({ fetch: app.fetch, port, hostname }, ready);
  },
  async trpc() {
    const { createHTTPServer } = await import('@trpc/server/adapters/standalone');
    createHTTPServer({ router }).listen(port, hostname, ready);
  },
};
await SERVERS[name]();
