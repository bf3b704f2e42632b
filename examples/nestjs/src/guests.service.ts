import { ConflictException, Injectable } from '@nestjs/common';

export interface Invite {
  party: number;
}

@Injectable()
export class GuestsService {
  private readonly parties = new Map<number, string[]>();

  add(party: number, name?: string): number {
    const guests = this.parties.get(party) ?? [];
    if (name && guests.includes(name)) throw new ConflictException(`${name} is already coming.`);
    this.parties.set(party, [...guests, name ?? 'A guest']);
    return guests.length + 1;
  }
}
