// From a provider's token response to what a session holds: OpenID Connect Core, sections 3.1.3.7 and 12.2.
import { isDeepStrictEqual } from 'node:util';
import type { JsonObject } from '../../../base/json.js';
import { quote } from '../../../base/text.js';
import { ok, type Refusal, type Result, refusal } from '../../refusal.js';
import { namesOneOf } from '../claim-checks.js';
import { claimsIn, parseSignedToken, parseToken } from '../parse-token.js';
import type { Provider } from '../provider.js';
import { checkSignature } from '../signature.js';
import { type TokenId, tokenIdOf } from '../token-id.js';
import { checkTenant, type ValidationContext } from '../validate-token.js';
import { accessClaimsOf } from './access-claims.js';
import { grantedScope, openIdScopeIn, type TokenResponse } from './granted-scope.js';

/** For a refresh that says nothing of how long its token lives. */
const USUAL_SECONDS = 300;
/** They tell of the sign-in itself, and a refreshed ID token may leave them out. */
const LASTING_CLAIMS = ['sid', 'auth_time', 'acr', 'amr'];
const EMAIL_FLAGS = ['email_verified', 'xms_edov'];

const MAX_ACCESS_TOKENS = 16;

type HeldToken = TokenId & { until: number };

/** What the provider gave at sign-in, or at the last refresh. */
export interface Grant {
  idToken: string;
  /** Empty if the provider gave none. */
  accessToken: string;
  /** That one, and the earlier ones that have not expired. */
  accessTokens?: HeldToken[];
  refreshToken: string | undefined;
  idClaims: JsonObject;
  /** Those of both tokens, as the rules see them. */
  claims: JsonObject;
  /** As granted, before `scopeMap`. */
  scope: string;
  /** False if the provider did not say. Absent in what an earlier version stored, which may hold scopes that were only asked for. */
  isScopeKnown?: boolean;
  /** When the first of the tokens expires. */
  until: number;
  /** When they were given. Absent in what an earlier version stored. */
  since?: number;
}

/** A sign-in has a nonce, and a refresh has the grant that it replaces. */
type Expected = { askedScope: string } & ({ nonce: string; old?: undefined } | { old: Grant; nonce?: undefined });

const badReply = (cause: string): Refusal => refusal('type', 'wrong_token_type', cause);

export const acceptsIssuer = (
  provider: Provider,
  issuer: unknown,
  { directory }: ValidationContext,
): issuer is string => typeof issuer === 'string' && directory.claiming(issuer).includes(provider);

async function verify(token: string, provider: Provider, context: ValidationContext): Promise<Result<JsonObject>> {
  const parsed = parseSignedToken(token);
  if (!parsed.ok) return parsed;
  const { claims } = parsed.value;
  if (!acceptsIssuer(provider, claims.iss, context))
    return refusal('provider', 'unknown_issuer', `its issuer, ${quote(claims.iss)}, is not accepted`);
  const key = checkTenant(claims, provider) ?? (await checkSignature(parsed.value, provider, context));
  return key.ok ? ok(claims) : key;
}

/** The sign-in client has checked its times, and also what is checked again here. */
async function verifyIdToken(
  token: string,
  { nonce, old }: Expected,
  provider: Provider,
  context: ValidationContext,
): Promise<Result<JsonObject>> {
  const verified = await verify(token, provider, context);
  if (!verified.ok) return { ...verified, cause: `the ID token fails: ${verified.cause}` };
  const claims = verified.value;
  if (!namesOneOf(claims.aud, [provider.config.clientId as string]))
    return badReply('the ID token is for another client');
  if (old) return claims.sub === old.idClaims.sub ? verified : badReply('the refreshed ID token names another subject');
  return claims.nonce === nonce ? verified : badReply('the ID token is of another sign-in');
}

/** An `exp` that has passed already shows a clock that is behind ours, and the token's lifetime then counts. */
function expiryOf(claims: JsonObject | undefined, now: number): number | undefined {
  const { exp, iat } = claims ?? {};
  if (typeof exp !== 'number') return undefined;
  return exp > now || typeof iat !== 'number' ? exp : now + exp - iat;
}

function lastingIn(claims: JsonObject | undefined): JsonObject {
  return Object.fromEntries(Object.entries(claims ?? {}).filter(([name]) => LASTING_CLAIMS.includes(name)));
}

/** With no new ID token, the old one's claims go on, but for those that the access token shows to be gone. */
function stillHeld({ idClaims, accessToken }: Grant, newAccess: JsonObject): JsonObject {
  const had = claimsIn(accessToken);
  // Also one with another value: that counts only if the new token is verified, and is then taken from there.
  const differs = (name: string): boolean => Object.hasOwn(had, name) && !isDeepStrictEqual(had[name], newAccess[name]);
  // An address would count as verified if it outlived the claim that says it is not.
  const isGone = (name: string): boolean => differs(name) || (name === 'email' && EMAIL_FLAGS.some(differs));
  const isKept = (name: string): boolean => name === 'iss' || name === 'sub' || LASTING_CLAIMS.includes(name);
  return Object.fromEntries(Object.entries(idClaims).filter(([name]) => isKept(name) || !isGone(name)));
}

function heldToken(token: string, until: number): HeldToken[] {
  const parsed = parseToken(token);
  return parsed.ok ? [{ ...tokenIdOf(parsed.value), until }] : [];
}

/** An earlier version stored only the token itself. */
export const accessTokensOf = ({ accessToken, accessTokens, until }: Grant): HeldToken[] =>
  accessTokens ?? heldToken(accessToken, until);

export async function readGrant(
  tokens: TokenResponse,
  expected: Expected,
  provider: Provider,
  context: ValidationContext,
): Promise<Result<Grant>> {
  const { askedScope, old } = expected;
  const now = context.clock();
  const checked = tokens.id_token ? await verifyIdToken(tokens.id_token, expected, provider, context) : ok(undefined);
  if (!checked.ok) return checked;
  const fresh = checked.value;
  const idClaims = fresh ?? (old && stillHeld(old, claimsIn(tokens.access_token)));
  const idToken = tokens.id_token ?? old?.idToken;
  if (!idClaims || !idToken) return badReply('it gave no ID token');
  const accessToken = await verify(tokens.access_token, provider, context);
  const verified = accessToken.ok ? accessToken.value : undefined;
  const access = verified && accessClaimsOf(verified, idClaims, tokens.scope, provider.config);

  // The ID token has the last word, unless it is the older of the two.
  const both = fresh ? { ...access, ...idClaims } : { ...idClaims, ...access };
  const claims = {
    azp: provider.config.clientId,
    ...lastingIn(old?.claims),
    ...both,
    // A resource asks for the access token's audience, and a revocation names that token.
    aud: access?.aud,
    jti: access?.jti ?? idClaims.jti,
    uti: access?.uti ?? idClaims.uti,
  };

  const stated = tokens.expires_in ? now + tokens.expires_in : undefined;
  const expiries = [stated, expiryOf(access, now), expiryOf(fresh, now)].filter((time) => time !== undefined);
  const accessUntil = expiryOf(verified, now) ?? stated ?? Number.MAX_SAFE_INTEGER;
  // RFC 6749, section 6: a refresh that says nothing of scopes keeps those that were granted.
  const scope = (await grantedScope(tokens, verified, provider)) ?? (old?.isScopeKnown ? old.scope : undefined);
  const earlier = old ? accessTokensOf(old).filter(({ until }) => now < until + context.limits.leeway) : [];
  return ok({
    idToken,
    accessToken: tokens.access_token,
    accessTokens: [...earlier, ...heldToken(tokens.access_token, accessUntil)].slice(-MAX_ACCESS_TOKENS),
    refreshToken: tokens.refresh_token ?? old?.refreshToken,
    idClaims,
    claims,
    scope: scope ?? openIdScopeIn(askedScope),
    isScopeKnown: scope !== undefined,
    since: now,
    // At least a second, so that no provider can have every request refresh.
    until: Math.max(now + 1, expiries.length > 0 ? Math.min(...expiries) : now + USUAL_SECONDS),
  });
}
