// Hosts the apps of test/support/busy on D1. Each app has its own binding, which adds latency and counts queries.

import { env } from 'cloudflare:workers';
import { d1Store } from 'token-action/stores/d1';
import { hostApps } from '../../support/busy/app.js';
import { TripCounter } from '../../support/trip-counter.js';

let queries = 0;

function distantBinding(link) {
  const oneWay = () => link.latency > 0 && scheduler.wait(link.latency / 2);
  return {
    prepare: (text) => env.DB.prepare(text),
    async batch(statements) {
      queries += statements.length;
      const completeTrip = link.trips.start();
      await oneWay();
      try {
        return await env.DB.batch(statements);
      } finally {
        await oneWay();
        completeTrip();
      }
    },
  };
}

const serve = hostApps(({ prefix, latency }) => {
  const link = { latency, trips: new TripCounter() };
  return { store: d1Store(distantBinding(link)), prefix, link };
});

const ROUTES = {
  '/app': serve,
  '/rows': async (text) => (await env.DB.prepare(text).all()).results,
  '/queries': () => queries,
};

export default {
  fetch: async (request) => Response.json(await ROUTES[new URL(request.url).pathname](await request.json())),
};
