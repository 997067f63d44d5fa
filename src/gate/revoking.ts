// Revoking as an admin asks for it, from the command line or the console.
import { toDominoName } from '../base/dn.js';
import { Misuse, UserError } from '../base/errors.js';
import { LOCAL_PROVIDER } from '../config/local-provider.js';
import { findLocalUser } from '../config/login.js';
import { type Revocation, type Selector, shortId } from '../revocation/record.js';
import { selectToken } from '../revocation/selectors.js';
import type { Gate } from './gate.js';

export interface AdminRequest {
  token?: string;
  jti?: string;
  user?: string;
  provider?: string;
}

async function tokenSelector(gate: Gate, token: string): Promise<Selector> {
  const { verdict, refusal } = await gate.decide({ credential: token, purpose: 'session' });
  const selector = verdict && (verdict.claims ?? verdict.provider) ? selectToken(verdict) : undefined;
  if (!selector) throw new UserError(`that is not a token that this gate could accept: ${refusal?.cause}`);
  return selector;
}

/** Admins also know a user by a login name or an LDAP DN, which no token may carry. Those must not end nothing. */
function userSelectors({ snapshot }: Gate, user: string, provider: string | undefined): Selector[] {
  const before = snapshot.clock();
  const named = (value: string, of = provider): Selector => ({ kind: 'user', value, provider: of, before });
  const [login, local] = findLocalUser(snapshot.config.settings, user) ?? [];
  const isLocal = login !== undefined && (provider ?? LOCAL_PROVIDER) === LOCAL_PROVIDER;
  const dominoName = toDominoName(user);
  const others = [
    ...(isLocal ? [named(local?.CN ?? login, LOCAL_PROVIDER)] : []),
    ...(dominoName ? [named(dominoName)] : []),
  ];
  return [named(user), ...others.filter(({ value }) => value.toLowerCase() !== user.toLowerCase())];
}

async function selectorsFor(gate: Gate, { token, jti, user, provider }: AdminRequest): Promise<Selector[]> {
  if ([token, jti, user].filter(Boolean).length !== 1)
    throw new Misuse('name exactly one of a token, a jti and a user');
  if (token && provider) throw new Misuse('a token names its own provider; leave the provider out');
  if (token) return [await tokenSelector(gate, token)];
  if (/^eyJ[\w-]+\.[\w-]*\./.test(jti ?? user ?? '')) throw new Misuse('that is a whole token; revoke it as a token');
  return jti ? [{ kind: 'jti', value: jti, provider }] : userSelectors(gate, user ?? '', provider);
}

export async function revokeAsAsked(gate: Gate, request: AdminRequest, how: string): Promise<Selector[]> {
  const selectors = await selectorsFor(gate, request);
  const ids = gate.snapshot.directory.all.map(({ id }) => id);
  // A misspelt provider would be acknowledged, and end nothing.
  if (request.provider && !ids.includes(request.provider))
    throw new Misuse(`there is no such provider; the active ones are ${ids.join(', ')}`);
  for (const selector of selectors) await gate.snapshot.revocations.revoke(selector, how);
  return selectors;
}

async function recordsFor(gate: Gate, request: AdminRequest | string): Promise<Revocation[]> {
  const { revocations } = gate.snapshot;
  if (typeof request === 'string') return revocations.active().filter((record) => shortId(record) === request);
  const { provider } = request;
  return (await selectorsFor(gate, request)).flatMap(({ kind, value, issuer }) => {
    const inScope = (record: Revocation): boolean =>
      (!provider || record.provider === provider) && (issuer === undefined || (record.issuer ?? issuer) === issuer);
    return revocations.list.named(kind, value).filter((record) => !record.undone && inScope(record));
  });
}

/** Takes what was revoked, or the short id of a record. */
export async function undoAsAsked(gate: Gate, request: AdminRequest | string, how: string): Promise<Revocation[]> {
  const { revocations } = gate.snapshot;
  await revocations.sync();
  const records = await recordsFor(gate, request);
  if (records.length === 0) throw new UserError('no such revocation is in force');
  for (const record of records) await revocations.undo(record, how);
  return records;
}
