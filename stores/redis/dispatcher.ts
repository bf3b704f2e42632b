// Gathers store calls into script calls, and sends them to Redis.
//
// Guarantees:
//   - A call is never sent after its deadline. While Redis is unreachable or slow, calls wait here, not in the client.
//   - A change is applied at most once, even if the client resends it.
//
// The second guarantee is enforced by `lua/resends.lua`, and depends on two invariants that this file must keep:
//   - A lane has at most one batch in flight. The lane stays occupied until Redis or the client answers, even after all
//     of the batch's calls have timed out.
//   - Each batch gets a higher turn number than all earlier batches, and lane names are unique to this dispatcher.
//
// The generic `Batcher` cannot be used here. It frees a lane at the deadline, and its batches succeed or fail as a whole,
// whereas each call in a script has its own deadline and its own result.

import { randomBytes } from 'node:crypto';
import { type Call, tooLate } from '../contract/call.js';
import type { Answer } from '../contract/store.js';
import { setTimeout } from '../contract/timers.js';
import { Gathering } from '../scheduling/gathering.js';
import { Batch, listOf, type Reader, Request } from './batch.js';
import type { Link } from './link.js';
import type { Script } from './scripts.js';

/** Limits how many items one process adds to a record's list of applied calls. While all lanes are busy, batches fill up. */
const LANES = 8;
/** On a Cluster each key has its own lanes, so a separate limit caps the unanswered calls on each node. */
const NODE_LIMIT = 256;
/** This many calls are sent without waiting for the event loop's turn to end, so Redis works while Node reads requests. */
const ENOUGH_CALLS = 12;
const RECONNECT_POLL = 5;

/** The name of the single route that is used when any keys may share a script call. */
const ALL_KEYS = '';

/** The calls that may share a batch: all calls, or on a Cluster the calls for one key. */
class Route {
  /** Unsent batches, oldest first. */
  readonly queue = listOf<Batch>();
  /** One bit for each lane that has a batch in flight. */
  lanes = 0;
  /** Set while the route waits because this node has reached `NODE_LIMIT`. */
  waitsFor: Node | undefined;

  constructor(readonly name: string) {}
}

interface Node {
  unanswered: number;
  readonly waiting: Set<Route>;
}

export class Dispatcher {
  readonly #link: Link;
  readonly #id = randomBytes(6).toString('hex');
  readonly #routes = new Map<string, Route>();
  readonly #nodes = new Map<string | undefined, Node>();
  readonly #due = new Set<Route>();
  /** True on a Cluster, and once a single endpoint has refused keys from different slots, as ElastiCache Serverless does. */
  #isByKey: boolean;
  #turn = 0;
  readonly #gathering = new Gathering(() => this.#isPolling || this.#flush());
  /** True while Redis is unreachable, and a timer retries `#flush`. */
  #isPolling = false;

  constructor(link: Link) {
    this.#link = link;
    this.#isByKey = link.isCluster;
  }

  run<T>(script: Script, key: string, args: string, call: Call, read: Reader<Answer<T>>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#add(script, new Request(key, args, call, read, resolve as Request['resolve'], reject));
    });
  }

  #add(script: Script, request: Request): void {
    if (request.call.abandoned) {
      request.reject(tooLate());
      return;
    }
    request.call.markNotApplied();
    const route = this.#route(this.#isByKey ? request.key : ALL_KEYS);
    let batch = route.queue.findLast((queued) => queued.script === script);
    if (!batch || batch.isFull) {
      batch = new Batch(script, (late) => this.#drop(route, late));
      route.queue.push(batch);
    }
    this.#schedule(route);
    batch.add(request);
    // A full batch is sent at once, so Redis works on it while the app is still making more calls.
    if (batch.isFull && !this.#link.obstacle()) this.#send(route);
  }

  #route(name: string): Route {
    let route = this.#routes.get(name);
    if (!route) {
      route = new Route(name);
      this.#routes.set(name, route);
    }
    return route;
  }

  #node(route: Route): Node {
    const name = this.#link.isCluster ? this.#link.nodeOf(route.name) : undefined;
    let node = this.#nodes.get(name);
    if (!node) {
      node = { unanswered: 0, waiting: new Set() };
      this.#nodes.set(name, node);
    }
    return node;
  }

  #schedule(route: Route): void {
    this.#due.add(route);
    // On a Cluster, wait for the whole turn. The calls go to several nodes, so a dozen would rarely share a socket write.
    this.#gathering.add(this.#link.isCluster ? Infinity : ENOUGH_CALLS);
  }

  readonly #flush = (): void => {
    for (const route of this.#due) if (route.queue.length === 0) this.#due.delete(route);
    const obstacle = this.#due.size > 0 && this.#link.obstacle();
    if (obstacle && 'isFinal' in obstacle && obstacle.isFinal) {
      for (const route of this.#due) {
        for (const batch of route.queue.splice(0)) batch.refuse(obstacle);
        this.#moveOn(route);
      }
    } else if (obstacle) {
      // The oldest batch is the next to reach its deadline.
      for (const { queue } of this.#due) queue[0]?.markWaiting(obstacle);
      this.#isPolling = true;
      setTimeout(this.#flush, RECONNECT_POLL);
      return;
    }
    this.#isPolling = false;
    const release = this.#due.size > 1 ? this.#link.cork?.() : undefined;
    try {
      for (const route of this.#due) this.#send(route);
    } finally {
      release?.();
    }
    this.#due.clear();
  };

  #send(route: Route): void {
    const node = this.#node(route);
    route.waitsFor?.waiting.delete(route);
    while (route.queue.length > 0) {
      let lane = 0;
      while (route.lanes & (1 << lane)) lane++;
      if (lane === LANES) return;
      if (node.unanswered >= NODE_LIMIT) {
        route.waitsFor = node;
        node.waiting.add(route);
        return;
      }
      const batch = route.queue.shift() as Batch;
      route.lanes |= 1 << lane;
      node.unanswered += batch.size;
      // Just after `#isByKey` changes, a key can be in flight on both kinds of route, so their lanes get different names.
      const name = this.#id + (route.name === ALL_KEYS ? lane : String.fromCharCode(97 + lane));
      batch.send(this.#link, name, ++this.#turn).then((returned) => {
        if (returned) this.#isByKey = true;
        for (const request of returned ?? []) this.#add(batch.script, request);
        this.#release(route, lane, node, batch);
      });
    }
  }

  #drop(route: Route, batch: Batch): void {
    const index = route.queue.indexOf(batch);
    if (index < 0) return;
    route.queue.splice(index, 1);
    this.#moveOn(route);
  }

  #release(route: Route, lane: number, node: Node, { size }: Batch): void {
    route.lanes &= ~(1 << lane);
    node.unanswered -= size;
    this.#moveOn(route);
    for (const next of node.waiting) {
      if (node.unanswered >= NODE_LIMIT) return;
      node.waiting.delete(next);
      if (this.#link.obstacle()) this.#schedule(next);
      else this.#send(next);
    }
  }

  #moveOn(route: Route): void {
    if (route.queue.length > 0) {
      this.#schedule(route);
      return;
    }
    route.waitsFor?.waiting.delete(route);
    if (route.name !== ALL_KEYS && route.lanes === 0) this.#routes.delete(route.name);
  }
}
