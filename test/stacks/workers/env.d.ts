declare namespace Cloudflare {
  interface Env {
    DB: D1Database;
    PARTIES: DurableObjectNamespace<import('./on-durable-object.js').Party>;
    REDIS_URL: string;
  }
}
