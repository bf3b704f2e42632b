declare namespace Cloudflare {
  interface Env {
    DB: D1Database;
    TEAMS: DurableObjectNamespace<import('./on-durable-object.js').Team>;
    REDIS_URL: string;
  }
}
