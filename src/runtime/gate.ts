import cluster from 'node:cluster';
import type { Awaitable } from '../base/awaitable.js';
import { atMost, type Clock, systemClock } from '../base/clock.js';
import type { Log } from '../base/log.js';
import { collectInSlices } from '../base/slices.js';
import type { Config } from '../config/load.js';
import {
  AUTHENTICATE,
  type AuthorizationRequest,
  buildSnapshot,
  crashed,
  type DecideOptions,
  type Decision,
  decide,
  LIVE_CHECK,
  noCredential,
  type Refusal,
  RuleSet,
  refusal,
  tokenCredential,
} from '../gate/index.js';
import { StoreHealth } from '../store/health.js';
import { openStore } from '../store/open.js';
import { announce } from '../store/presence.js';
import type { Store } from '../store/store.js';
import { createServices, type LiveSnapshot, type Services } from './services.js';

/** Bounds the memory of requests that wait for a verdict, however many one connection sends ahead. */
const MAX_WAITING_BYTES = 64 * 1024 * 1024;
const REQUEST_BYTES = 8192;
const RESTORE_MS = 250;
const WARM_UP_MS = 1000;

const OVERLOADED = refusal('request', 'provider_unavailable', 'too many tokens are waiting for a verdict', {
  retryAfter: 1,
});

export interface GateOptions {
  log: Log;
  clock?: Clock;
  /** Changes nothing in the store. */
  readOnly?: boolean;
  /** Opened for one command, and serves no one. */
  isCommand?: boolean;
  /** Set by the library. The process is an app's, and so is its cluster, if it has one. */
  inApp?: { hasFolder: boolean };
}

/** How long a stop waits for refreshes of sessions: for a call to the provider, and then for the store. */
export function finishMs({ signIn, providers }: Config): number {
  return signIn ? 1000 * (2 * Math.max(...providers.map(({ keys }) => keys.timeout)) + 2) : 0;
}

/** Holds the current snapshot and what outlives it. Every decision in the product comes from its `decide`. */
export class Gate {
  snapshot: LiveSnapshot;
  readonly store: Store;
  readonly log: Log;
  /** Work that no request need be waiting for, and that `close` must not cut off. None may begin while closing. */
  readonly unfinished = new Set<Promise<unknown>>();
  state: 'open' | 'closing' | 'closed' = 'open';
  readonly #services: Services;
  #health: StoreHealth | undefined;
  #endPresence: (() => void) | undefined;
  #waitingBytes = 0;
  #reloading: Promise<void> = Promise.resolve();
  /** A provider added by a reload must not take a serving gate out of rotation. */
  #started = false;

  private constructor(snapshot: LiveSnapshot, services: Services, store: Store, log: Log) {
    this.snapshot = snapshot;
    this.#services = services;
    this.store = store;
    this.log = log;
  }

  /** Starts fetching keys, and does not wait for any provider. */
  static async open(config: Config, options: GateOptions): Promise<Gate> {
    const { log, clock = systemClock, readOnly, isCommand, inApp } = options;
    const isOurWorker = cluster.isWorker && !inApp;
    const store = await openStore(config.store, { log, clock, readOnly });
    const services = createServices(config, { store, clock, log, readOnly }, isOurWorker);
    const health = isCommand ? undefined : new StoreHealth(store, log);
    const storeRead = atMost(WARM_UP_MS, Promise.all([services.revocations.start(), health?.start()]));
    const [snapshot] = await Promise.all([prepare(config, services, 0), storeRead]);
    const gate = new Gate(snapshot, services, store, log);
    gate.#health = health;
    // The primary speaks for its workers, and commands look for a gate by its config folder.
    const hasFolder = inApp?.hasFolder ?? true;
    if (!isCommand && !isOurWorker && hasFolder) gate.#endPresence = announce(config.folder, store);
    return gate;
  }

  /** Never throws: what goes wrong is a refusal. */
  decide(request: AuthorizationRequest, options = LIVE_CHECK): Awaitable<Decision> {
    if (this.#waitingBytes > MAX_WAITING_BYTES && !isQuick(request, this.snapshot))
      return this.#refuse(OVERLOADED, options);
    try {
      const decision = decide(request, this.snapshot, options);
      return decision instanceof Promise ? this.#track(decision, request, options) : decision;
    } catch (error) {
      return this.#refuse(crashed(error), options);
    }
  }

  /** Whether a token is valid, and whose it is. No rule applies, and no claims are fetched. */
  async authenticate(token: string): Promise<Decision> {
    return this.decide({ credential: tokenCredential(token) }, { ...AUTHENTICATE, fetchesClaims: false });
  }

  /** New providers get a moment to fetch their keys first, so that no request meets them empty. */
  reload(config: Config): Promise<void> {
    // In turn, or a slow one could end after a later one, and undo it.
    const done = this.#reloading.then(() => this.#apply(config));
    this.#reloading = done.catch(() => {});
    return done;
  }

  async #apply(config: Config): Promise<void> {
    this.snapshot = await prepare(config, this.#services, WARM_UP_MS);
    this.#services.keys.keepOnly(config.providers);
    this.#services.revocations.reconfigure(config);
  }

  /** Resolves once each provider's first fetch has ended, and the revocations are read or have failed. */
  async settled(): Promise<void> {
    await this.#services.revocations.sync().catch(() => {});
    await Promise.all(this.snapshot.directory.all.map(({ remote }) => remote?.firstFetch()));
  }

  /** Why the gate is not ready, if it is not. */
  get notReady(): string | undefined {
    const { directory, clock, revocations, config } = this.snapshot;
    if (clock() - revocations.syncedAt > config.settings.store.maxStale) return 'the revocations are not current';
    if (this.#health?.notReady) return this.#health.notReady;
    if (!this.#started && directory.all.some(({ remote }) => remote && !remote.firstFetchEnded))
      return 'keys are being fetched';
    this.#started = true;
    return directory.all.some((provider) => provider.keys(clock()).length > 0) ? undefined : 'no provider has keys';
  }

  async close(): Promise<void> {
    this.state = 'closing';
    if (this.unfinished.size > 0) await atMost(finishMs(this.snapshot.config), Promise.allSettled(this.unfinished));
    this.state = 'closed';
    const { size } = this.unfinished;
    if (size > 0)
      this.log.error({ sessions: size }, 'stopping with refreshes unsaved; those people may have to sign in again');
    this.#services.keys.close();
    this.#services.revocations.stop();
    this.#health?.stop();
    this.#endPresence?.();
    await this.store.close();
  }

  #refuse(fault: Refusal, options: DecideOptions): Awaitable<Decision> {
    return decide({ credential: noCredential(fault), fault }, this.snapshot, options);
  }

  async #track(
    pending: Promise<Decision>,
    { credential, target }: AuthorizationRequest,
    options: DecideOptions,
  ): Promise<Decision> {
    const bytes =
      REQUEST_BYTES + (credential.kind === 'token' ? credential.token.length : 0) + (target?.uri.length ?? 0);
    this.#waitingBytes += bytes;
    try {
      return await pending;
    } catch (error) {
      return this.#refuse(crashed(error), options);
    } finally {
      this.#waitingBytes -= bytes;
    }
  }
}

async function prepare(config: Config, services: Services, warmUpMs: number): Promise<LiveSnapshot> {
  const added = services.keys.open(config.providers);
  const restored = Promise.all(added.map((keys) => keys.restore()));
  const fetched = Promise.all(added.map((keys) => keys.refresh()));
  await atMost(RESTORE_MS, restored);
  if (warmUpMs > 0) await atMost(warmUpMs, fetched);
  return buildSnapshot(config, services, await collectInSlices(RuleSet.compile(config.settings.rules, config.apis)));
}

/** Whether a request is spared the wait for a provider or for the store. */
function isQuick({ credential, dpop }: AuthorizationRequest, { cache, clock, keys }: LiveSnapshot): boolean {
  if (credential.kind === 'none') return true;
  return !dpop && cache.get(credential, clock(), keys.version) !== undefined;
}
