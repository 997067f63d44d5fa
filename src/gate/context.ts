import type { Awaitable } from '../base/awaitable.js';
import type { ReplyHeaders } from './authn/identity-headers.js';
import type { Validation } from './authn/validate-token.js';
import type { VerifiedToken } from './authn/verified-token.js';
import type { RateLimit } from './authz/rate-limits.js';
import type { Route } from './authz/route.js';
import type { AllowReason } from './decision.js';
import type { Refusal } from './refusal.js';
import type { AuthorizationRequest, DecideOptions } from './request.js';
import type { Snapshot } from './snapshot.js';

/** One request on its way through the steps. Each of the fields after `now` is written by one of them. */
export interface EvaluationContext {
  readonly request: AuthorizationRequest;
  readonly options: DecideOptions;
  readonly snapshot: Snapshot;
  now: number;
  route: Route | undefined;
  alternateRoute: Route | undefined;
  validation: Validation | undefined;
  token: VerifiedToken | undefined;
  /** Why the credential does not count. */
  tokenRefusal: Refusal | undefined;
  /** Why the request may not pass. */
  refusal: Refusal | undefined;
  /** Why it may. A request that has none is refused. */
  reason: AllowReason | undefined;
  limits: RateLimit[] | undefined;
  /** Set if they differ from the token's own. */
  headers: ReplyHeaders | undefined;
}

/** A step gives a promise only when it must wait, so that most requests are answered without one. */
export type StepResult = Awaitable<Refusal | undefined>;

/** The token, unless a check of it has failed or is still to be made. */
export const callerOf = ({ token, tokenRefusal }: EvaluationContext): VerifiedToken | undefined =>
  tokenRefusal || token?.complete ? undefined : token;
