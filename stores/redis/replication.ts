export interface Replication {
  readonly replicas: number;
  /** How long `WAIT` may hold the connection, in milliseconds. */
  readonly replicaTimeout: number;
}

export const UNREPLICATED: Replication = { replicas: 0, replicaTimeout: 0 };

/** Judges the answer to `WAIT`, which vouches only for what its own connection wrote. */
export function expectConfirmed(confirmed: unknown, isSameConnection: boolean, wanted: Replication): void {
  const { replicas, replicaTimeout } = wanted;
  if (!isSameConnection) throw new Error('The connection broke before the replicas had confirmed the change.');
  if (Number(confirmed) >= replicas) return;
  throw new Error(`${confirmed ?? 0} of ${replicas} replicas confirmed the change within ${replicaTimeout} ms.`);
}
