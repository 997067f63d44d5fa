// What the gate is asked.
import type { Awaitable } from '../base/awaitable.js';
import type { Session } from './authn/session/validate-session.js';
import type { Invalid, Validation, ValidationContext } from './authn/validate-token.js';
import type { Refusal, Result } from './refusal.js';

/** The request that the proxy asks about. */
export interface Target {
  uri: string;
  /** UNKNOWN_METHOD if the proxy does not say. */
  method: string;
  host?: string;
  /** Set where the proxy says it by other means than X-Forwarded-Proto. */
  scheme?: string;
  isPreflight?: boolean;
  /** The Origin header of a preflight. */
  origin?: string;
}

/** Another request that the proxy or the app may mean. */
export interface Alternate extends Target {
  /** Where it comes from, in the transport's words. It is added to the cause of a refusal. */
  source: string;
}

/** A signed-in session, named by a cookie. */
export interface SessionCredential {
  kind: 'session';
  /** The last characters must be random. */
  cacheKey: string;
  /** Fetches it from the store, refreshed if that is due. The gate then validates it. */
  load(): Promise<{ session: Session; refusal?: undefined } | Invalid>;
}

/** Claims that an admin made up, for `explain`, `test` and `access`. No text in a request can become one. */
export interface SimulatedCredential {
  kind: 'simulated';
  validate(context: ValidationContext): Awaitable<Validation>;
}

interface MayHaveSession {
  /** A session whose cookie came with this Authorization header. It counts only under `signIn.preferSession`. */
  session?: SessionCredential;
}

export type Credential =
  | ({ kind: 'token'; token: string } & MayHaveSession)
  | ({ kind: 'none'; refusal: Refusal } & MayHaveSession)
  | SessionCredential
  | SimulatedCredential;

export const tokenCredential = (token: string): Credential => ({ kind: 'token', token });

export const noCredential = (why: Refusal): Credential => ({ kind: 'none', refusal: why });

/** What comes with a token under the DPoP scheme. */
export interface Dpop {
  /** The DPoP header. */
  proof: string | undefined;
  /** The request that the proof must be for, if that is known. */
  request: Required<Pick<Target, 'uri' | 'method' | 'host' | 'scheme'>> | undefined;
  /** The proxy's own id for that request, if the proxy may ask about it twice. */
  requestId?: string;
}

export interface AuthorizationRequest {
  credential: Credential;
  dpop?: Dpop;
  /** The thumbprint of the client's certificate, worked out only for a token that is bound to one. */
  certificate?: () => Result<string>;
  /** Without one, the credential alone is checked. */
  target?: Target;
  /** The rules must allow this too. */
  alternate?: Alternate;
  /** Why the request cannot be read, if it cannot. */
  fault?: Refusal;
  /** Scopes needed besides those of the rules. */
  require?: string[];
  /** The caller's address, worked out only if it is needed. */
  address?: () => string;
}

export interface DecideOptions {
  /** Without the cache, the decision carries the credential's validation. */
  usesCache: boolean;
  appliesReportMode: boolean;
  signsUpstreamToken: boolean;
  spendsProof: boolean;
  checksResourceAudience: boolean;
  /** False where a token is only to be named or ended. Its identity may then lack claims, and even its name. */
  fetchesClaims: boolean;
  rateLimits: 'count' | 'peek' | 'skip';
}

export const LIVE_CHECK: DecideOptions = {
  usesCache: true,
  appliesReportMode: true,
  signsUpstreamToken: true,
  spendsProof: true,
  checksResourceAudience: true,
  fetchesClaims: true,
  rateLimits: 'count',
};

/** For keepgate's own routes and commands, which no rate limit may close and no report mode may open. */
export const AUTHENTICATE: DecideOptions = {
  ...LIVE_CHECK,
  usesCache: false,
  appliesReportMode: false,
  signsUpstreamToken: false,
  rateLimits: 'skip',
};

/** Changes nothing. */
export const EXPLAIN: DecideOptions = { ...AUTHENTICATE, spendsProof: false, rateLimits: 'peek' };
