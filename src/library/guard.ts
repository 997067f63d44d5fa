// What stands behind the public gate, and what the middleware asks.
import type { Awaitable } from '../base/awaitable.js';
import type { AuthorizationRequest, Decision } from '../gate/index.js';
import { Monitor } from '../observe/monitor.js';
import type { Gate as Core } from '../runtime/gate.js';
import type { AppRequest } from './app-request.js';
import { requestFor } from './auth-request.js';
import { KeepgateError } from './errors.js';
import { badArgument } from './options.js';
import { resultOf } from './result.js';
import type { Allowed, CheckResult, Gate } from './types.js';

export class Guard {
  readonly #core: Core;
  readonly #monitor: Monitor;
  readonly #underWay = new Set<Promise<Decision>>();
  /** Requests that have passed, with what was judged. */
  readonly #passed = new WeakMap<object, { checked: string; result: Allowed }>();
  #isClosed = false;
  #hasWarnedOfAddress = false;

  constructor(core: Core) {
    this.#core = core;
    this.#monitor = new Monitor(core);
  }

  /** In lower case. */
  get tokenHeaders(): string[] {
    return this.#core.snapshot.config.settings.forwardAuth.tokenHeaders.map((name) => name.toLowerCase());
  }

  async check(received: AppRequest): Promise<CheckResult> {
    if (this.#isClosed) throw new KeepgateError('gate_closed', 'the gate has been closed');
    const started = performance.now();
    const { snapshot } = this.#core;
    const authRequest = requestFor(received, snapshot);
    const decision = await this.#decide(authRequest);
    this.#monitor.decided(decision, authRequest, received.headers, started);
    if (received.peer === undefined) this.#warnOfAddress(decision);
    return resultOf(decision, authRequest, received.headers, snapshot);
  }

  /** Middleware may be on an app and on its router too. A second check would spend quota twice, and refuse a DPoP proof. */
  async checkOnce(request: object, received: AppRequest): Promise<CheckResult> {
    const checked = JSON.stringify([received.method, received.host, received.uri, received.alternates]);
    const earlier = this.#passed.get(request);
    if (earlier?.checked === checked) return earlier.result;
    const result = await this.check(received);
    if (result.allowed) this.#passed.set(request, { checked, result });
    return result;
  }

  /** Takes no more requests, and waits for those that it has. */
  async stop(): Promise<void> {
    this.#isClosed = true;
    await Promise.all(this.#underWay);
    this.#monitor.stop();
  }

  #decide(authRequest: AuthorizationRequest): Awaitable<Decision> {
    const decision = this.#core.decide(authRequest);
    if (!(decision instanceof Promise)) return decision;
    this.#underWay.add(decision);
    return decision.finally(() => this.#underWay.delete(decision));
  }

  #warnOfAddress({ limits }: Decision): void {
    if (this.#hasWarnedOfAddress || !limits?.some(({ settings }) => settings.per === 'ip')) return;
    this.#hasWarnedOfAddress = true;
    this.#core.log.warn(
      'a request with no address met a limit by address, and all such requests share one count; gate.check takes it as { address }',
    );
  }
}

/** So that the public gate shows its two methods and nothing else. */
export const GUARDS = new WeakMap<Gate, Guard>();

export function guardOf(gate: Gate): Guard {
  const guard = GUARDS.get(gate);
  if (!guard) throw badArgument('keepgate(gate) takes the gate that "await createGate(…)" gives');
  return guard;
}
