// When each login or token was last used. A record's expiry is the time of the use plus a fixed span, because
// extend() is the one write of every store that keeps the later of two times, whichever process comes first.

import { report } from '../checks/redact.js';
import { unlessTaken } from '../checks/taken.js';
import type { Party, Tokens } from '../index.js';
import { type AuthToken, partyOf } from './auth-token.js';

const CENTURY = 100 * 365 * 86_400_000;

export interface UseRecord {
  readonly handle: string;
  readonly span: number;
}

export class LastUses {
  readonly #records: Tokens<UseRecord>;
  readonly #interval: number;
  /** When this process last wrote each handle, oldest first. */
  readonly #written = new Map<string, number>();

  constructor(records: Tokens<UseRecord>, interval: number) {
    this.#records = records;
    this.#interval = interval;
  }

  /** Does not wait for the store, and never throws. `loginSpan` is how long the token's login can lie idle. */
  note(token: AuthToken, loginSpan: number): void {
    const now = this.#records.now();
    if (now - (this.#written.get(token.handle) ?? -Infinity) < this.#interval) return;
    for (const [handle, writtenAt] of this.#written) {
      if (now - writtenAt < this.#interval) break;
      this.#written.delete(handle);
    }
    this.#written.set(token.handle, now);

    const left = token.expiresAt ? Number(token.expiresAt) - now : CENTURY;
    const span = Math.min(token.group === null ? left : loginSpan, CENTURY) + this.#interval;
    this.#write(token, now, span).catch((error) => report("A token's last use could not be recorded", error));
  }

  /** The stored times of a subject, by handle. */
  async read(subject: Party): Promise<Map<string, number>> {
    const records = await this.#records.list({ subject });
    return new Map(records.map(({ payload, expiresAt }) => [payload.handle, Number(expiresAt) - payload.span]));
  }

  /** The time of this process's own last write, which may still be on its way. */
  written(handle: string): number | undefined {
    return this.#written.get(handle);
  }

  async forget(handles: readonly string[]): Promise<void> {
    await Promise.all(handles.map((handle) => this.#records.destroy(handle)));
  }

  async #write(token: AuthToken, now: number, span: number): Promise<unknown> {
    const { handle } = token;
    const record = await this.#records.find(handle);
    if (record) return this.#records.extend(handle, new Date(now + record.payload.span));
    const first = this.#records.as(handle).for(partyOf(token)).with({ handle, span });
    return unlessTaken(first.until(new Date(now + span)));
  }
}
