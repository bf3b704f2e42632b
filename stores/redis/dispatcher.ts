import { randomBytes } from 'node:crypto';
import { type Call, tooLate } from '../contract/call.js';
import type { Answer } from '../contract/store.js';
import { setTimeout } from '../contract/timers.js';
import { Gathering } from '../scheduling/gathering.js';
import { Batch, listOf, type Reader, Request } from './batch.js';
import type { Link } from './link.js';
import type { Script } from './scripts.js';

/** Bounds the receipts that one process leaves in a record. While all lanes are busy, batches fill up instead. */
const LANES = 8;
/** Lanes are per key on a Cluster, so this bounds the calls that one of its nodes has yet to answer. */
const NODE_LIMIT = 256;
/** This many calls are sent without waiting for the turn to end, so that Redis works while Node reads more requests. */
const ENOUGH_CALLS = 12;
const RECONNECT_POLL = 5;

/** The calls that may share a batch: all of them, or on a Cluster those for one key. */
class Route {
  /** Unsent batches, oldest first. */
  readonly queue = listOf<Batch>();
  /** A bit for each lane that awaits an answer. */
  lanes = 0;
  waitsFor: Node | undefined;

  constructor(readonly name: string) {}
}

interface Node {
  unanswered: number;
  readonly waiting: Set<Route>;
}

/**
 * Gathers calls into batches, and holds them back while Redis is away or behind, so that none is sent
 * late. A batch keeps its lane past its deadline: more commands behind it would pile up, and spend tries for nobody.
 */
export class Dispatcher {
  readonly #link: Link;
  readonly #id = randomBytes(6).toString('hex');
  readonly #routes = new Map<string, Route>();
  readonly #nodes = new Map<string | undefined, Node>();
  readonly #due = new Set<Route>();
  /** Also true once a single endpoint has shown that it enforces slots, as ElastiCache Serverless does. */
  #isByKey: boolean;
  #turn = 0;
  readonly #gathering = new Gathering(() => this.#isPolling || this.#flush());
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
    request.call.hold();
    const route = this.#route(this.#isByKey ? request.key : '');
    let batch = route.queue.findLast((queued) => queued.script === script);
    if (!batch || batch.isFull) {
      batch = new Batch(script, (deserted) => this.#drop(route, deserted));
      route.queue.push(batch);
    }
    this.#schedule(route);
    batch.add(request);
    // A full batch goes at once, so that Redis works on it while this turn's other calls are still being made.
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
    // A Cluster's calls go to several nodes, so a dozen would hardly share a write.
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
      for (const { queue } of this.#due) queue[0]?.hold(obstacle);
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
      // Just after the change to routes by key, one key can be in flight on both kinds. So their lanes are named apart.
      const name = this.#id + (route.name === '' ? lane : String.fromCharCode(97 + lane));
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
    if (route.name !== '' && route.lanes === 0) this.#routes.delete(route.name);
  }
}
