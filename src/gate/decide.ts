import type { Awaitable } from '../base/awaitable.js';
import { addUpstreamToken, authenticate, fetchClaims } from './authn/authenticate.js';
import { checkCertificate, checkDpop, checkIsBound } from './authn/proof/check-proof.js';
import { checkRevocation, checkRevocationsAreCurrent } from './authn/revocation/check-revocation.js';
import type { VerifiedToken } from './authn/verified-token.js';
import { authorize } from './authz/authorize.js';
import { checkResourceAudience } from './authz/check-audience.js';
import { checkRateLimits } from './authz/check-limits.js';
import { findRoutes, skipForPreflight } from './authz/find-routes.js';
import { conclude, isReportMode } from './conclude.js';
import type { EvaluationContext, StepResult } from './context.js';
import type { Decision } from './decision.js';
import type { Refusal } from './refusal.js';
import { type AuthorizationRequest, LIVE_CHECK } from './request.js';
import type { Snapshot } from './snapshot.js';

interface Step {
  /**
   * What its refusal means. "request": the request may not pass. "credential": it has no identity, which a public
   * path does not need. A "reply" step refuses nothing, and runs only for a request that passes.
   */
  about: 'request' | 'credential' | 'reply';
  run(context: EvaluationContext): StepResult;
}

function ofToken(check: (context: EvaluationContext, token: VerifiedToken) => StepResult): Step {
  return { about: 'credential', run: (context) => context.token && check(context, context.token) };
}

/** Only `authenticate` and `fetchClaims` are cached. All others run on every request. */
const STEPS: Step[] = [
  { about: 'request', run: findRoutes },
  { about: 'credential', run: skipForPreflight },
  { about: 'credential', run: authenticate },
  ofToken(checkResourceAudience),
  ofToken(checkIsBound),
  ofToken(checkCertificate),
  ofToken(checkDpop),
  ofToken(checkRevocation),
  ofToken(checkRevocationsAreCurrent),
  ofToken(fetchClaims),
  { about: 'request', run: authorize },
  { about: 'request', run: checkRateLimits },
  { about: 'reply', run: addUpstreamToken },
];

function isDue({ about }: Step, context: EvaluationContext): boolean {
  if (context.refusal) return about === 'reply' && isReportMode(context);
  return about !== 'credential' || !context.tokenRefusal;
}

function note({ about }: Step, failed: Refusal | undefined, context: EvaluationContext): void {
  if (!failed) return;
  if (about === 'credential') context.tokenRefusal = failed;
  else context.refusal = failed;
}

/** Waits only for a step that has to. */
function runFrom(first: number, context: EvaluationContext): Awaitable<Decision> {
  for (let index = first; index < STEPS.length; index++) {
    const step = STEPS[index] as Step;
    if (!isDue(step, context)) continue;
    const result = step.run(context);
    if (result instanceof Promise) return resume(result, index, context);
    note(step, result, context);
  }
  return conclude(context);
}

async function resume(
  waiting: Promise<Refusal | undefined>,
  index: number,
  context: EvaluationContext,
): Promise<Decision> {
  note(STEPS[index] as Step, await waiting, context);
  return runFrom(index + 1, context);
}

/** May this request pass, and who is it? */
export function decide(request: AuthorizationRequest, snapshot: Snapshot, options = LIVE_CHECK): Awaitable<Decision> {
  return runFrom(0, {
    request,
    options,
    snapshot,
    now: snapshot.clock(),
    route: undefined,
    alternateRoute: undefined,
    validation: undefined,
    token: undefined,
    tokenRefusal: undefined,
    refusal: request.fault,
    reason: undefined,
    limits: undefined,
    headers: undefined,
  });
}
