import type { Link, Server } from './link.js';

/** Whether an ACL denied the command, or the provider has disabled it. Any other error is an outage. */
const isRefusal = ({ message }: Error): boolean => /^(NOPERM|ERR)\b/.test(message);

const UNSEEN =
  'Redis does not let this user run INFO, so its settings were not checked. Make sure that Redis has appendonly yes, ' +
  'appendfsync always and maxmemory-policy noeviction, or allow +info.';

async function warningsOf(server: Server): Promise<string[]> {
  const info = await server('INFO').then(String, (error) => (isRefusal(error) ? null : Promise.reject(error)));
  if (info === null) return [UNSEEN];
  const field = (name: string): string | undefined => new RegExp(`^${name}:(.*?)\\r?$`, 'm').exec(info)?.[1];
  // Hosted servers often refuse CONFIG.
  const setting = async (name: string) => JSON.stringify(await server('CONFIG', 'GET', name).catch(() => null));
  const fsync = await setting('appendfsync');
  const warnings: string[] = [];

  if (field('maxmemory') !== '0' && field('maxmemory_policy') !== 'noeviction') {
    warnings.push(
      `Redis evicts keys when it is full (${field('maxmemory_policy')}): a token can vanish, and revokeAll can miss ` +
        'a token whose index was evicted. Set maxmemory-policy noeviction.',
    );
  }
  if (field('aof_enabled') !== '1') {
    warnings.push(
      'Redis keeps no append-only file: a restart loses new tokens and can revive spent ones. Set appendonly yes.',
    );
  } else if (fsync === 'null') {
    warnings.push(
      'Redis does not show its appendfsync setting. Unless appendfsync is always, a power cut can revive a spent token.',
    );
  } else if (!fsync.includes('always')) {
    warnings.push(
      'Redis acknowledges a spend before it is on disk: a power cut can revive a spent token. Set appendfsync always.',
    );
  }
  if ((await setting('lazyfree-lazy-expire')).includes('"no"')) {
    warnings.push(
      'Redis frees an expired key in one step, so Redis stalls when a token with very many actors expires. ' +
        'Set lazyfree-lazy-expire yes.',
    );
  }
  if (field('role') !== 'master')
    warnings.push('This Redis is a replica, and cannot accept writes. Connect to the master.');
  if (Number(field('connected_slaves')) > 0) {
    warnings.push('Redis replicates in the background: a failover can revive a spent token. See the replicas option.');
  }
  return warnings;
}

export async function diagnoseRedis(link: Link): Promise<string[]> {
  const warnings = await Promise.all((await link.masters()).map(warningsOf));
  return [...new Set(warnings.flat()), ...(link.warnings ?? [])];
}
