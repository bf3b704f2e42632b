import { expectNoMore, expectText } from '../checks/arguments.js';
import { refuseExtraArguments } from '../checks/arity.js';
import { expectTries, type Settings } from './config/settings.js';
import { FOREVER, parseUntil, type When } from './expiry/until.js';
import type { Party } from './models.js';
import { createToken, type Draft } from './operations/create.js';
import { encodePayload, NO_PAYLOAD } from './payload/encode.js';
import type { Snapshot } from './payload/types.js';
import type { Token } from './token.js';

/** A purpose's own payload type if it has one, else that of the value given to `with()`. */
type Chosen<Payload, Given> = unknown extends Payload ? Given : Payload;

/**
 * The steps that describe a token. They go in any order, and each returns a new builder.
 * `Input` is what `with()` accepts, and `Payload` what the token then holds.
 */
export class Steps<Payload = unknown, Input = Payload> {
  static {
    refuseExtraArguments(Steps, { until: 1, forever: 0, tries: 1, with: 1, as: 1, for: 1, about: 1, replacing: 0 });
  }

  readonly #settings: Settings;
  readonly #draft: Draft;

  /** @internal */
  constructor(settings: Settings, draft?: Draft) {
    this.#settings = settings;
    this.#draft = draft ?? {
      lifetime: settings.lifetime,
      tries: settings.tries,
      payload: settings.schema ? { unchecked: undefined } : NO_PAYLOAD,
      id: null,
      subject: null,
      resource: null,
      replacing: false,
    };
  }

  /** The token is dead from this time on. A number counts minutes. */
  until(when: When): Builder<Payload, Input> {
    return this.#step({ lifetime: parseUntil(when) });
  }

  forever(): Builder<Payload, Input> {
    return this.#step({ lifetime: FOREVER });
  }

  /** How many times it is granted: 1 by default, or `Infinity`. */
  tries(count: number): Builder<Payload, Input> {
    return this.#step({ tries: expectTries(count) });
  }

  with<Given extends Input>(payload: Chosen<Input, Given>): Builder<unknown extends Input ? Given : Payload, Input> {
    const { schema, models, maxPayloadBytes } = this.#settings;
    return this.#step({ payload: schema ? { unchecked: payload } : encodePayload(payload, models, maxPayloadBytes) });
  }

  /** A custom id, which matches exactly. One that is still stored is refused with `ERR_TOKEN_EXISTS`. */
  as(id: string | (() => string)): Builder<Payload, Input> {
    if (typeof id === 'function') return this.#step({ id });
    expectText(id, "A token's id");
    return this.#step({ id: () => id });
  }

  /** Who may act. Only a `match` enforces it. */
  for(subject: Party): Builder<Payload, Input> {
    return this.#step({ subject: this.#settings.models.nameOf(subject, 'The subject') });
  }

  /** What the action is on. Only a `match` enforces it. */
  about(resource: Party): Builder<Payload, Input> {
    return this.#step({ resource: this.#settings.models.nameOf(resource, 'The resource') });
  }

  /** Revokes this purpose's earlier tokens for the same subject and resource. */
  replacing(): Builder<Payload, Input> {
    return this.#step({ replacing: true });
  }

  /** Makes a fresh token each time. */
  create(...none: never[]): Promise<Token<Snapshot<Payload>>> {
    expectNoMore(none, 'create() takes no argument. Use the steps, as in tries(3).with(payload).create().');
    return createToken(this.#settings, this.#draft) as Promise<Token<Snapshot<Payload>>>;
  }

  #step<Next>(change: Partial<Draft>): Builder<Next, Input> {
    return new Builder(this.#settings, { ...this.#draft, ...change });
  }
}

/** Awaiting a builder creates a token, a fresh one each time, so it can be kept as a template. */
export class Builder<Payload = unknown, Input = Payload>
  extends Steps<Payload, Input>
  implements PromiseLike<Token<Snapshot<Payload>>>
{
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
}
