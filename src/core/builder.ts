import { expectAtMost, expectText } from '../checks/arguments.js';
import { expectTries, type Settings } from './config/settings.js';
import { FOREVER, parseFrom, parseUntil, type When } from './expiry/until.js';
import type { Party } from './models.js';
import { createManyTokens, createToken, type Draft } from './operations/creating.js';
import { encodePayload, NO_PAYLOAD } from './payload/encode.js';
import type { Snapshot } from './payload/types.js';
import type { Token } from './token.js';

/** A purpose's own payload type if it has one, else that of the value given to `with()`. */
export type Chosen<Payload, Given> = unknown extends Payload ? Given : Payload;

/**
 * The steps that describe a token. They go in any order, and each returns a new builder. Awaiting a builder creates a
 * token, a fresh one each time, so it can be kept as a template.
 *
 * `Input` is what `with()` accepts, and `Payload` what the token then holds.
 */
export class Builder<Payload = unknown, Input = Payload> implements PromiseLike<Token<Snapshot<Payload>>> {
  readonly #settings: Settings;
  readonly #draft: Draft;

  /** @internal */
  constructor(settings: Settings, draft?: Draft) {
    this.#settings = settings;
    this.#draft = draft ?? {
      lifetime: settings.lifetime,
      start: null,
      tries: settings.tries,
      perActor: settings.perActor,
      payload: settings.schema ? { unchecked: undefined } : NO_PAYLOAD,
      id: null,
      subject: null,
      resource: null,
      replacing: false,
    };
  }

  /** The token is dead from this time on. A number counts minutes. */
  until(when: When): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'until()');
    return this.#step({ lifetime: parseUntil(when) });
  }

  /** Until this time the token is refused as `not_started`. It takes what `until` takes, and a time in the past too. */
  from(when: When): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'from()');
    return this.#step({ start: parseFrom(when) });
  }

  forever(): Builder<Payload, Input> {
    expectAtMost(arguments, 0, 'forever()');
    return this.#step({ lifetime: FOREVER });
  }

  /** How many times it is granted: 1 by default, or `Infinity`. */
  tries(count: number): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'tries()');
    return this.#step({ tries: expectTries(count) });
  }

  /** How many tries each actor may spend or hold in all, or `Infinity`. Without it, each actor spends once. */
  perActor(count: number): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'perActor()');
    return this.#step({ perActor: expectTries(count, 'perActor') });
  }

  with<Given extends Input>(payload: Chosen<Input, Given>): Builder<unknown extends Input ? Given : Payload, Input> {
    expectAtMost(arguments, 1, 'with()');
    const { schema, models, maxPayloadBytes } = this.#settings;
    return this.#step({ payload: schema ? { unchecked: payload } : encodePayload(payload, models, maxPayloadBytes) });
  }

  /** A custom id, which matches exactly. One that is still stored is refused with `ERR_TOKEN_EXISTS`. */
  as(id: string | (() => string)): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'as()');
    if (typeof id === 'function') return this.#step({ id });
    expectText(id, "A token's id");
    return this.#step({ id: () => id });
  }

  /** Who may act. Only a `match` enforces it. */
  for(subject: Party): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'for()');
    return this.#step({ subject: this.#settings.models.nameOf(subject, 'The subject') });
  }

  /** What the action is on. Only a `match` enforces it. */
  about(resource: Party): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'about()');
    return this.#step({ resource: this.#settings.models.nameOf(resource, 'The resource') });
  }

  /** Revokes this purpose's earlier tokens for the same subject and resource. */
  replacing(): Builder<Payload, Input> {
    expectAtMost(arguments, 0, 'replacing()');
    return this.#step({ replacing: true });
  }

  /** Makes a fresh token each time. */
  create(): Promise<Token<Snapshot<Payload>>> {
    expectAtMost(arguments, 0, 'create()', 'Use the steps, as in tries(3).with(payload).create().');
    return createToken(this.#settings, this.#draft) as Promise<Token<Snapshot<Payload>>>;
  }

  /**
   * Makes so many tokens, or one for each of these ids, and gives those that it made. It skips an id that exists, so a
   * run that was cut short can be repeated.
   *
   * @example
   * const codes = await vouchers.about('sale:spring').createMany(50_000);
   */
  async createMany(countOrIds: number | Iterable<string>): Promise<Token<Snapshot<Payload>>[]> {
    expectAtMost(arguments, 1, 'createMany()');
    return (await createManyTokens(this.#settings, this.#draft, countOrIds)) as Token<Snapshot<Payload>>[];
  }

  // biome-ignore lint/suspicious/noThenProperty: awaiting a builder is how a token is made
  then<Fulfilled = Token<Snapshot<Payload>>, Rejected = never>(
    onFulfilled?: ((token: Token<Snapshot<Payload>>) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    return this.create().then(onFulfilled, onRejected);
  }

  catch<Rejected = never>(
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Token<Snapshot<Payload>> | Rejected> {
    return this.create().catch(onRejected);
  }

  #step<Next>(change: Partial<Draft>): Builder<Next, Input> {
    return new Builder(this.#settings, { ...this.#draft, ...change });
  }
}
