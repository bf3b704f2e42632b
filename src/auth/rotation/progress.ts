// How far a login has got. A list of its live tokens cannot say: in the middle of a rotation there are none.
//
// A record is opened before a refresh token is spent, and closed once its successor has been spent in turn. So a login
// has one open record, that of its last replaced token. Each retry after the grace takes one of that record's tries.

import { unlessTaken } from '../../checks/taken.js';
import type { Tokens } from '../../index.js';
import type { Login } from '../auth-token.js';
import { unlessPast } from '../steps.js';

const TRIES = 1e9;

const idOf = ({ group, generation }: Login, offset = 0): string => `${group} ${generation + offset}`;

export interface Standing {
  /** `'unknown'` if the record is forgotten, or if version 0.1.0, which keeps none, made the rotation. */
  readonly state: 'open' | 'closed' | 'unknown';
  readonly retries: number;
}

/** Each method is about the rotation that replaces the refresh token of `login`'s generation. */
export class Progress {
  readonly #records: Tokens;

  constructor(records: Tokens) {
    this.#records = records;
  }

  async open(login: Login, time: number): Promise<void> {
    const record = this.#records.as(idOf(login)).tries(TRIES);
    await unlessPast(this.#records, time, (until) => unlessTaken(record.until(until)));
  }

  async closePrevious(login: Login): Promise<void> {
    if (login.generation > 0) await this.#records.revoke(idOf(login, -1));
  }

  /** Counts a plan once, however many callers carry it out. */
  async countRetry(login: Login, planId: string): Promise<void> {
    await this.#records.consume(idOf(login), { by: planId });
  }

  async read(login: Login): Promise<Standing> {
    const { ok, token } = await this.#records.check(idOf(login));
    if (!token) return { state: 'unknown', retries: 0 };
    return { state: ok ? 'open' : 'closed', retries: TRIES - token.tries };
  }

  async wasSuccessorPresented(login: Login): Promise<boolean> {
    return (await this.#records.check(idOf(login, 1))).token !== undefined;
  }
}
