import type { Config } from '../config/load.js';
import { LOCAL_PROVIDER } from '../config/local-provider.js';
import type { OauthConfig } from '../config/oauth.js';
import type { Gate } from '../gate/gate.js';
import type { Account } from '../login/account.js';
import type { Accounts } from '../login/accounts.js';
import type { HoldingsTable } from './holdings.js';

/** accessTokenExpiresIn may have been longer when a token was issued. */
const LONGEST_EARLIER_LIFETIME = 30 * 86_400;

/** What every part of the OAuth server works with. It is built anew at each reload. */
export interface OauthContext {
  gate: Gate;
  config: Config;
  oauth: OauthConfig;
  accounts: Accounts;
  holdings: HoldingsTable;
}

export const nowOf = ({ gate }: OauthContext): number => Math.floor(gate.snapshot.clock());

/** Whether a revocation of the user has ended what they were given at `since`. */
export function wasRevoked({ gate }: OauthContext, { name }: Account, since: number): boolean {
  return gate.snapshot.revocations.list
    .named('user', name)
    .some(
      ({ undone, provider = LOCAL_PROVIDER, before = since }) =>
        !undone && provider === LOCAL_PROVIDER && since <= before,
    );
}

/** The account behind something issued at `since`, unless the account has ended or its user was revoked after that. */
export async function liveAccount(context: OauthContext, id: string, since: number): Promise<Account | undefined> {
  const [account] = await Promise.all([context.accounts.find(id), context.gate.snapshot.revocations.sync()]);
  return account && !wasRevoked(context, account, since) ? account : undefined;
}

/** Access tokens carry their grant, service or personal token as `sid`. This ends them at the gate. */
export async function endAccessTokens({ gate, oauth }: OauthContext, sid: string, how: string): Promise<void> {
  const exp = gate.snapshot.clock() + Math.max(oauth.accessTokenExpiresIn, LONGEST_EARLIER_LIFETIME);
  await gate.snapshot.revocations.revoke({ kind: 'sid', value: sid, issuer: oauth.url, exp }, how);
}
