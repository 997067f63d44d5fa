// All that depends on the credential alone. What passes here is cached.
import { type Awaitable, andThen } from '../../base/awaitable.js';
import { asString } from '../../base/json.js';
import { checkResourceAudience } from '../authz/check-audience.js';
import { callerOf, type EvaluationContext, type StepResult } from '../context.js';
import { type Refusal, refusal, statusOf } from '../refusal.js';
import type { Credential, SessionCredential } from '../request.js';
import type { Snapshot } from '../snapshot.js';
import { checkRevocation } from './revocation/check-revocation.js';
import { clockKeyOf, endedByConfig } from './revocation/lookup.js';
import { validateSession } from './session/validate-session.js';
import { type Valid, type Validation, validateToken } from './validate-token.js';
import { type Forwarded, type VerifiedToken, verifiedToken } from './verified-token.js';

type Offered = Exclude<Credential, { kind: 'none' }>;

function validate(credential: Offered, snapshot: Snapshot): Awaitable<Validation> {
  switch (credential.kind) {
    case 'token':
      return validateToken(credential.token, snapshot);
    case 'session':
      return credential.load().then((loaded) => (loaded.refusal ? loaded : validateSession(loaded.session, snapshot)));
    case 'simulated':
      return credential.validate(snapshot);
  }
}

/** Only a token that its provider has vouched for says something of that provider's clock. */
function noteClock({ provider, claims, refusal: failed }: Validation, { snapshot, now }: EvaluationContext): void {
  if (!provider || !claims || (failed && failed.code !== 'not_yet_valid')) return;
  snapshot.revocations.skews.note(clockKeyOf(asString(claims.iss), provider.id), claims.iat, now);
}

function tokenOf(valid: Valid, snapshot: Snapshot, forwarded?: Forwarded): VerifiedToken {
  return verifiedToken(valid, (snapshot.dryRunRules ?? snapshot.rules).claims, snapshot.moreHeaders, forwarded);
}

function authenticateAnew(credential: Offered, context: EvaluationContext): StepResult {
  const { snapshot } = context;
  // Read before any wait: keys that change meanwhile must void this token's cache entry too.
  const keysVersion = snapshot.keys.version;
  return andThen(validate(credential, snapshot), (validation) => accept(credential, validation, keysVersion, context));
}

function accept(
  credential: Offered,
  validation: Validation,
  keysVersion: number,
  context: EvaluationContext,
): Refusal | undefined {
  const { snapshot, options } = context;
  context.validation = validation;
  context.now = snapshot.clock();
  if (credential.kind !== 'simulated') noteClock(validation, context);
  if (validation.refusal) return validation.refusal;
  const ended = endedByConfig(validation, snapshot.config);
  if (ended) return refusal('revocation', 'revoked', ended);
  const keep = (token: VerifiedToken): void => {
    if (options.usesCache) snapshot.cache.add(credential, token, context.now, keysVersion);
  };
  context.token = tokenOf(validation, snapshot);
  if (!validation.isPartial) keep(context.token);
  else if (options.fetchesClaims) context.token.complete = completion(validation, context, keep);
  return undefined;
}

function completion(partial: Valid, context: EvaluationContext, keep: (token: VerifiedToken) => void) {
  return async (): Promise<Refusal | undefined> => {
    const { snapshot } = context;
    const { completeClaims, forwardedOf } = await import('./fetch-claims.js');
    const validation = await completeClaims(partial, snapshot);
    context.validation = validation;
    context.now = snapshot.clock();
    context.token = undefined;
    if (validation.refusal) return validation.refusal;
    context.token = tokenOf(validation, snapshot, forwardedOf(partial.claims, validation, snapshot.rules.all));
    keep(context.token);
    // A revocation may name the user by a claim that has only now come.
    return checkRevocation(context, context.token);
  };
}

/** After the proof and the revocations, so that a token that fails a check of ours is sent nowhere. */
export const fetchClaims = ({ token }: EvaluationContext): StepResult => token?.complete?.();

function authenticateBy(credential: Credential, context: EvaluationContext): StepResult {
  const { snapshot, options, now } = context;
  if (credential.kind === 'none') return credential.refusal;
  if (options.usesCache) context.token = snapshot.cache.get(credential, now, snapshot.keys.version);
  return context.token ? undefined : authenticateAnew(credential, context);
}

const adding = (failed: Refusal | undefined, more: string): Refusal | undefined =>
  failed && { ...failed, cause: `${failed.cause}; ${more}` };

/** A session that is not live, or does not open this resource, leaves the Authorization header to be judged, as if it had come alone. */
async function sessionFirst(
  session: SessionCredential,
  header: Credential,
  context: EvaluationContext,
): Promise<Refusal | undefined> {
  const ofSession =
    (await authenticateBy(session, context)) ??
    (context.token && (checkResourceAudience(context, context.token) ?? checkRevocation(context, context.token))) ??
    (await fetchClaims(context));
  if (!ofSession) return undefined;
  context.token = undefined;
  context.validation = undefined;
  const failed = await authenticateBy(header, context);
  if (failed && statusOf(ofSession.code) !== 401) return ofSession;
  return adding(failed, `the session cookie does not count either: ${ofSession.cause}`);
}

const PASSED_OVER =
  'its session cookie was passed over for the Authorization header; if that header is for the app, see signIn.preferSession';

export function authenticate(context: EvaluationContext): StepResult {
  const { credential } = context.request;
  const session = 'session' in credential ? credential.session : undefined;
  if (!session) return authenticateBy(credential, context);
  if (context.snapshot.config.signIn?.preferSession) return sessionFirst(session, credential, context);
  return andThen(authenticateBy(credential, context), (failed) => adding(failed, PASSED_OVER));
}

/** For a caller whose request passes, if `upstreamToken` is on. */
export function addUpstreamToken(context: EvaluationContext): StepResult {
  const { snapshot, options, now } = context;
  const caller = callerOf(context);
  if (!caller || !snapshot.upstreamTokens || !options.signsUpstreamToken) return undefined;
  return andThen(snapshot.upstreamTokens.headersFor(caller, now), (headers): undefined => {
    context.headers = headers;
  });
}
