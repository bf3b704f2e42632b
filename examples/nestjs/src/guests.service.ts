import { ConflictException, Injectable } from '@nestjs/common';

export interface Invite {
  team: number;
}

@Injectable()
export class GuestsService {
  private readonly teams = new Map<number, string[]>();

  add(team: number, name?: string): number {
    const guests = this.teams.get(team) ?? [];
    if (name && guests.includes(name)) throw new ConflictException(`${name} is already coming.`);
    this.teams.set(team, [...guests, name ?? 'A guest']);
    return guests.length + 1;
  }
}
