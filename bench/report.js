// A row is { work, against, ours, theirs, unit? }, with a figure per round in `ours` and `theirs`.
// Without a unit the figures are calls a second. With a unit they are a cost or a share, and the chart leaves them out.
// CPU is for one call: in Node by process.cpuUsage(), framework included, and in Redis by INFO cpu.
// Of the peers, rate-limiter-flexible has no payload and makes its counter at the spend, better-auth runs on Redis as
// its secondary storage, and jose verifies a JWT with a key imported beforehand and asks no store.

import { quantile } from './measure.js';

export function summarize(row) {
  const ratios = row.ours.map((figure, round) => (figure === row.theirs[round] ? 1 : figure / row.theirs[round]));
  const [low, ratio, high] = [0, 0.5, 1].map((share) => quantile(ratios, share));
  return { ...row, ours: quantile(row.ours, 0.5), theirs: quantile(row.theirs, 0.5), low, ratio, high };
}

/** There is no ratio to a figure of 0, such as a baseline's errors. */
export const times = (ratio) => (Number.isFinite(ratio) ? `${ratio.toFixed(2)}×` : '');

const figure = (value, unit) =>
  `${value.toLocaleString('en-US', { maximumSignificantDigits: 3 })}${unit ? ` ${unit}` : '/s'}`;

export const HEADER = '| Work | Against | Ours | Theirs | Ratio | Spread |\n| --- | --- | --: | --: | --: | --- |';

export function line({ work, against, ours, theirs, unit, ratio, low, high }) {
  const spread = low === high || !Number.isFinite(high) ? '' : `${low.toFixed(2)}–${high.toFixed(2)}`;
  return `| ${[work, against, figure(ours, unit), figure(theirs, unit), times(ratio), spread].join(' | ')} |`;
}

/** The rows that help to choose a store, as `[work, against]`. The manual shows these, and a run prints them all. */
const IN_MANUAL = [
  ['Fastify route with consume', 'GETDEL'],
  ['Fastify route with consume', 'GETDEL, auto-pipelined'],
  ['Fastify consumeToken', 'GETDEL'],
  ['Fastify consumeToken', 'GETDEL, auto-pipelined'],
  ['Redis consume, 64 in flight', 'GETDEL'],
  ['Redis consume, 64 in flight', 'GETDEL, auto-pipelined'],
  ['Redis consume, one at a time', 'GETDEL'],
  ['Redis votes on one token, 64 in flight', 'a script of GET and SADD'],
  ['Redis named spends on one token, 8 connections, 64 in flight', 'hand-written Lua'],
  ['Redis hold, then spend, on one token, 8 connections, 64 in flight', 'hand-written Lua'],
  ['Redis named spends at unequal latency: errors', 'hand-written Lua'],
  ["Redis named spends at unequal latency: far callers' share of the grants", 'hand-written Lua'],
  ['Redis createMany', 'pipelined SET'],
  ['Redis memory per live token', 'a string key'],
  ['Three-node Cluster consume, 64 in flight', 'GETDEL'],
  ['Postgres consume, one at a time', 'UPDATE RETURNING'],
  ['Postgres consume, one at a time', 'UPDATE RETURNING, prepared'],
  ['Postgres consume, 64 in flight', 'UPDATE RETURNING'],
  ['Postgres votes on one token, 64 in flight', 'UPDATE of one row'],
  ['Postgres hold, then spend, on one token, 16 in flight', 'a transaction that locks the row'],
  ['Postgres 1,000 codes within one limit, one at a time', 'a transaction that locks both rows'],
  ['Postgres 1,000 codes within one limit, 16 in flight', 'a transaction that locks both rows'],
  ['MariaDB consume, 64 in flight', 'UPDATE'],
  ['SQLite consume, one at a time', 'UPDATE RETURNING'],
  ['SQLite consume, 64 in flight', 'UPDATE RETURNING'],
  ['SQLite consume, 64 in flight, scattered', 'UPDATE RETURNING'],
  ['Memory create and consume', 'Keyv set, get, delete'],
];

export function forManual(rows) {
  return IN_MANUAL.map(([work, against]) => {
    const row = rows.find((one) => one.work === work && one.against === against);
    if (!row) throw new Error(`No suite measured "${work}" against "${against}", which the manual shows.`);
    return row;
  });
}
