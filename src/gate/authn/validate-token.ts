import { type Awaitable, andThen } from '../../base/awaitable.js';
import type { Clock } from '../../base/clock.js';
import { CallError } from '../../base/errors.js';
import { asArray, asString, type JsonObject } from '../../base/json.js';
import type { KeyData } from '../../base/keys/public-key.js';
import { ENCRYPTED_HEADER } from '../../base/keys/signing-key.js';
import { quote } from '../../base/text.js';
import type { Introspected } from '../../idp/introspection.js';
import { type Code, type Refusal, type Result, refusal, STEPS } from '../refusal.js';
import { CLAIM_CHECKS, checkOtherType, checkTime, type TimeLimits, type VerifiedClaims } from './claim-checks.js';
import { awaitedBeside, type IsAwaited } from './claim-sources.js';
import { scopesOf } from './claims.js';
import { tenantAgrees } from './entra.js';
import { type Jws, type OpaqueToken, type ParsedToken, parseSignedToken, parseToken } from './parse-token.js';
import type { Provider } from './provider.js';
import type { ProviderDirectory } from './provider-directory.js';
import { checkSignature, unavailable } from './signature.js';
import type { TokenId } from './token-id.js';
import { UPSTREAM_TYPE } from './token-type.js';
import { resolveName } from './user-name.js';

export interface ValidationContext {
  directory: ProviderDirectory;
  limits: TimeLimits;
  clock: Clock;
  /** For the tokens that we encrypt ourselves. */
  decryptionKey: Uint8Array | undefined;
}

/** What one source added to a credential's claims. */
export interface Fetched {
  source: 'userinfo' | 'Microsoft Graph';
  claims: JsonObject;
  until: number;
}

/** What was learned about a token. `explain` is written from this. */
export interface TokenDetails {
  parsed?: ParsedToken;
  provider?: Provider;
  key?: KeyData;
  /** The token's own claims, and any that the provider added. */
  claims?: JsonObject;
  /** Set while claims are still to be fetched, and so some checks are still to be made. */
  isPartial?: boolean;
  fetched?: Fetched[];
  /** The provider's answer to introspection, by itself. */
  reply?: JsonObject;
  /** Set after introspection: until when its answer holds. */
  introspectedUntil?: number;
  /** Other providers of the same issuer that refused it. */
  others?: Invalid[];
}

export interface Invalid extends TokenDetails {
  refusal: Refusal;
}

export interface SessionFacts {
  /** The `iat` of its first ID token. A revocation since then ends it, however often it is refreshed. */
  startedAt: number;
  /** The same moment, on our clock. */
  signedInAt: number;
  /** Until when these claims hold. */
  until: number;
  refreshAt: number | undefined;
  accessToken: string | undefined;
  /** The same, if the app is to be told it. */
  forwardedToken: string | undefined;
  /** Its access tokens that have not expired. */
  accessTokens: TokenId[];
  isScopeUnknown: boolean;
  /** Those of its last ID token. A refresh may since have dropped a name by which an admin knows the user. */
  idTokenClaims: JsonObject;
}

export interface Valid extends TokenDetails {
  refusal?: undefined;
  parsed: ParsedToken;
  provider: Provider;
  claims: JsonObject;
  scopes: string[];
  user: string;
  /** Set if these are the claims of a signed-in session, and of no token. */
  session?: SessionFacts;
}

export type Validation = Valid | Invalid;

/** A token with a provider that might accept it. */
type Candidate = TokenDetails & Pick<Valid, 'parsed' | 'provider'>;

function verifiedClaims(
  { parsed, provider, reply }: Candidate,
  claims: JsonObject,
  { clock, limits }: ValidationContext,
  isAwaited?: IsAwaited,
): VerifiedClaims {
  const header = parsed.form === 'jws' ? parsed.header : undefined;
  const { allowExpired } = provider.config;
  const scopes = scopesOf(claims, provider);
  return { provider, header, claims, reply, scopes, now: clock(), limits, allowExpired, isAwaited };
}

export function validateClaims(
  candidate: Candidate,
  claims: JsonObject,
  context: ValidationContext,
  isAwaited?: IsAwaited,
): Validation {
  const { parsed, provider, key, reply, introspectedUntil } = candidate;
  const token = verifiedClaims(candidate, claims, context, isAwaited);
  for (const check of CLAIM_CHECKS) {
    const failed = check(token);
    if (failed) return { ...candidate, claims, refusal: failed };
  }
  const user = resolveName(claims, provider.config, introspectedUntil !== undefined, isAwaited);
  if (!user.ok) return { ...candidate, claims, refusal: user };
  const isPartial = isAwaited !== undefined;
  return { parsed, provider, key, reply, introspectedUntil, claims, isPartial, scopes: token.scopes, user: user.value };
}

async function introspect(candidate: Candidate, context: ValidationContext): Promise<Validation> {
  const { parsed, provider } = candidate;
  let answer: Introspected | undefined;
  try {
    answer = await provider.introspector?.ask(parsed.text);
  } catch (error) {
    if (!(error instanceof CallError)) throw error;
    return { ...candidate, refusal: unavailable('introspection', provider, error.message) };
  }
  if (!answer?.claims) {
    return {
      ...candidate,
      refusal: refusal('introspection', 'inactive_token', 'the provider answered "active": false'),
    };
  }
  const claims = { ...answer.claims, ...candidate.claims };
  // A lightweight token may name only its client, and leave the API's audience to the reply.
  if (candidate.claims?.aud !== undefined && answer.claims.aud !== undefined)
    claims.aud = [...new Set([...asArray(candidate.claims.aud), ...asArray(answer.claims.aud)])];
  const answered = { ...candidate, claims, reply: answer.claims, introspectedUntil: answer.until };
  if (claims.iss !== undefined && !context.directory.claiming(asString(claims.iss) ?? '').includes(provider)) {
    return {
      ...answered,
      refusal: refusal('introspection', 'unknown_issuer', `the reply names the issuer ${quote(claims.iss)}`),
    };
  }
  return validateClaims(answered, claims, context, awaitedBeside(claims, provider.config));
}

export function checkTenant(claims: JsonObject, provider: Provider): Refusal | undefined {
  if (!provider.config.microsoft || tenantAgrees(asString(claims.iss) ?? '', claims.tid)) return undefined;
  return refusal('provider', 'unknown_issuer', `its "tid", ${quote(claims.tid)}, is not the tenant in its "iss"`);
}

/** Validates a JWT for one of the providers that claim its issuer. */
export type JwsValidator = (parsed: Jws, provider: Provider, context: ValidationContext) => Awaitable<Validation>;

function validateFor(parsed: Jws, provider: Provider, context: ValidationContext): Awaitable<Validation> {
  const { claims } = parsed;
  const signed = checkTenant(claims, provider) ?? checkSignature(parsed, provider, context);
  return andThen(signed, (key) =>
    key.ok
      ? validateSigned({ parsed, provider, claims, key: key.value }, claims, context)
      : { parsed, provider, claims, refusal: key },
  );
}

function validateSigned(candidate: Candidate, claims: JsonObject, context: ValidationContext): Awaitable<Validation> {
  const { provider } = candidate;
  if (provider.config.introspection !== 'always')
    return validateClaims(candidate, claims, context, awaitedBeside(claims, provider.config));
  // What the token shows by itself needs no call, and gives a better reason than "inactive".
  const own = verifiedClaims(candidate, claims, context);
  const failed = checkOtherType(own) ?? checkTime(own);
  return failed ? { ...candidate, refusal: failed } : introspect(candidate, context);
}

/** Within one step, a later code is further. An outage is last: that provider might have accepted the token. */
const WITHIN_STEP: Code[] = ['unknown_key', 'bad_signature', 'unknown_issuer', 'provider_unavailable'];
const progress = ({ refusal: { step, code } }: Invalid): number => STEPS.indexOf(step) * 10 + WITHIN_STEP.indexOf(code);

function furthestOf(rejections: Invalid[], parsed: Jws): Invalid {
  if (rejections.length === 1) return rejections[0] as Invalid;
  const [furthest, ...others] = rejections.sort((a, b) => progress(b) - progress(a));
  if (furthest) return { ...furthest, others };
  const { claims } = parsed;
  const cause = `no provider has the issuer ${quote(claims.iss)}`;
  return { parsed, claims, refusal: refusal('provider', 'unknown_issuer', cause) };
}

/** Tries each provider of its issuer in turn. */
export function validateJws(
  parsed: Jws,
  context: ValidationContext,
  validate: JwsValidator = validateFor,
): Awaitable<Validation> {
  const { claims } = parsed;
  // Before its issuer is looked for, so that every gate gives the same reason.
  if (parsed.header.typ === UPSTREAM_TYPE)
    return { parsed, claims, refusal: refusal('shape', 'wrong_token_type', 'a gate made it for the app behind it') };
  const providers = context.directory.forIssuer(claims.iss as string | undefined);
  const tryAfter = (rejections: Invalid[]): Awaitable<Validation> => {
    const provider = providers[rejections.length];
    if (!provider) return furthestOf(rejections, parsed);
    return andThen(validate(parsed, provider, context), (validation) =>
      validation.refusal ? tryAfter([...rejections, validation]) : validation,
    );
  };
  return tryAfter([]);
}

async function validateOpaque(parsed: OpaqueToken, context: ValidationContext): Promise<Validation> {
  const [provider, ...others] = context.directory.forOpaqueTokens();
  if (provider && others.length === 0) return introspect({ parsed, provider }, context);
  const what = parsed.form === 'jwe' ? 'it is encrypted' : 'it is not a JWT';
  const why = provider ? 'several providers could introspect it, so none is asked' : 'no provider offers introspection';
  return { parsed, refusal: refusal('shape', 'malformed_token', `${what}, and ${why}`) };
}

/** The signed token inside one that we encrypted. */
async function decrypt({ text }: OpaqueToken, key: Uint8Array | undefined): Promise<Result<Jws> | undefined> {
  if (!key) return undefined;
  const { compactDecrypt } = await import('jose/jwe/compact/decrypt');
  const allowed = {
    keyManagementAlgorithms: [ENCRYPTED_HEADER.alg],
    contentEncryptionAlgorithms: [ENCRYPTED_HEADER.enc],
  };
  return compactDecrypt(text, key, allowed).then(
    ({ plaintext }) => parseSignedToken(Buffer.from(plaintext).toString('latin1')),
    () => undefined,
  );
}

async function validateEncrypted(parsed: OpaqueToken, context: ValidationContext): Promise<Validation> {
  const inner = await decrypt(parsed, context.decryptionKey);
  if (inner?.ok) return validateJws(inner.value, context);
  const cause = 'keepgate encrypted it, but login.encryptionSecret does not open it';
  return { parsed, refusal: refusal('shape', 'malformed_token', cause) };
}

/** Parses a token, finds its provider, and checks the signature or introspects it; then CLAIM_CHECKS, and the user name. */
export function validateToken(token: string, context: ValidationContext): Awaitable<Validation> {
  const result = parseToken(token);
  if (!result.ok) return { refusal: result };
  const parsed = result.value;
  if (parsed.form === 'jws') return validateJws(parsed, context);
  return parsed.header?.kid === ENCRYPTED_HEADER.kid
    ? validateEncrypted(parsed, context)
    : validateOpaque(parsed, context);
}
