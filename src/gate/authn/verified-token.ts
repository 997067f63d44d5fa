import type { Awaitable } from '../../base/awaitable.js';
import { ACCESS_TOKEN } from '../../config/sections/forward-auth.js';
import type { Refusal } from '../refusal.js';
import { isGeneral, namesOneOf } from './claim-checks.js';
import { trustedClaim } from './claims.js';
import { type Identity, identityOf, type WantedClaims } from './identity.js';
import { encodeValue, type MoreHeaders, type ReplyHeaders, replyHeaders } from './identity-headers.js';
import type { Provider } from './provider.js';
import type { Valid } from './validate-token.js';

const NEVER = Number.POSITIVE_INFINITY;
const NONE: string[] = [];

/** A token or a session that is valid, with all that follows from it alone. */
export interface VerifiedToken {
  identity: Identity;
  headers: ReplyHeaders;
  /** The roles that the app is told, if they may be fewer than the identity's. */
  forwardedRoles: string[] | undefined;
  /** Set while claims are still to be fetched. Such a token is never cached, and is no caller. */
  complete: (() => Promise<Refusal | undefined>) | undefined;
  provider: Provider;
  /** Whether its audience opens what is under no resource. */
  isGeneral: boolean;
  /** The names of the resources that its audience opens. */
  resources: string[];
  expires: number;
  /** Until when it may be cached. */
  until: number;
  /** The version of the revocations in which it was last looked for, and not found. */
  revocationsVersion: number;
  /** `headers` with the token for the upstream, and until when they serve. */
  upstream: { headers: Awaitable<ReplyHeaders>; until: number } | undefined;
}

/** What the app is told of claims that were fetched. */
export interface Forwarded {
  roles(all: string[]): string[];
  claim(name: string, value: unknown): unknown;
}

function resourcesOf({ claims, provider }: Valid): string[] {
  if (provider.resources.length === 0) return NONE;
  return provider.resources.filter(({ audiences }) => namesOneOf(claims.aud, audiences)).map(({ name }) => name);
}

export function verifiedToken(
  valid: Valid,
  wanted: WantedClaims,
  more: MoreHeaders,
  forwarded?: Forwarded,
): VerifiedToken {
  const { claims, provider, session, introspectedUntil = NEVER, fetched } = valid;
  const identity = identityOf(valid, wanted);
  const forwardedRoles = forwarded?.roles(identity.roles);
  const headers = replyHeaders(more, forwardedRoles ? { ...identity, roles: forwardedRoles } : identity, (name) => {
    const value = trustedClaim(claims, name, provider.config);
    return forwarded ? forwarded.claim(name, value) : value;
  });
  if (session?.forwardedToken !== undefined) headers[ACCESS_TOKEN] = encodeValue(session.forwardedToken);
  const expires = session?.until ?? (claims.exp as number | undefined) ?? NEVER;
  return {
    identity,
    headers,
    forwardedRoles,
    complete: undefined,
    provider,
    isGeneral: session !== undefined || isGeneral(claims, provider),
    resources: resourcesOf(valid),
    expires,
    until: Math.min(
      expires,
      session?.refreshAt ?? NEVER,
      introspectedUntil,
      ...(fetched?.map(({ until }) => until) ?? []),
    ),
    revocationsVersion: -1,
    upstream: undefined,
  };
}
