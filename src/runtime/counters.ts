import type { RateLimiterRedis } from 'rate-limiter-flexible';
import { subscriberOf } from '../base/addresses.js';
import type { Awaitable } from '../base/awaitable.js';
import { type Clock, within } from '../base/clock.js';
import { digest } from '../base/digest.js';
import type { Store } from '../store/store.js';
import { type Count, type CountRequest, CountTable } from './count-table.js';
import { countsOfPrimary } from './shared-counts.js';

const SHARED_MS = 250;
const REDIS_PAUSE_SECONDS = 1;
/** How many keys a process may add to Redis, for all limits together. A full Redis would refuse revocations. */
const MAX_REDIS_KEYS = 100_000;

interface AnonymousLimit {
  forAddress: number;
  inAll: number;
  window: number;
}

interface Surroundings {
  store: Store;
  clock: Clock;
  /** Among this gate's workers, or else in this process. */
  countLocally(request: CountRequest): Awaitable<Count | undefined>;
  hasRoomInRedis(now: number): boolean;
}

/** Counts by key in fixed windows: in Redis if it answers and has room, and else locally. */
export class Counter {
  readonly #prefix: string;
  readonly #limit: number;
  readonly #window: number;
  readonly #surroundings: Surroundings;
  readonly #redis: Promise<RateLimiterRedis> | undefined;
  #redisPausedUntil = 0;
  #added = { keys: 0, until: 0 };
  /** Up to then, a caller may have a local count because Redis had no room. */
  #overflowUntil = 0;

  constructor(id: string, limit: number, window: number, surroundings: Surroundings) {
    this.#prefix = digest(id).slice(0, 12);
    this.#limit = limit;
    this.#window = window;
    this.#surroundings = surroundings;
    const storeClient = surroundings.store.redis;
    const options = { keyPrefix: `keepgate:count:${this.#prefix}`, points: limit, duration: window };
    this.#redis =
      storeClient &&
      import('rate-limiter-flexible').then(
        ({ RateLimiterRedis }) => new RateLimiterRedis({ ...options, storeClient, rejectIfRedisNotReady: true }),
      );
  }

  /** Counts one. Resolves to the seconds to wait if that is over the limit. */
  async take(key: string): Promise<number | undefined> {
    return waitOf(await this.#use(key, true), this.#limit);
  }

  /** What `take` would say, without counting. */
  async peek(key: string): Promise<number | undefined> {
    return waitOf(await this.#use(key, false), this.#limit - 1);
  }

  /** Those that this process has added in the present window. */
  keysInRedis(now: number): number {
    return now < this.#added.until ? this.#added.keys : 0;
  }

  async #use(key: string, spend: boolean): Promise<Count | undefined> {
    const { clock, countLocally, hasRoomInRedis } = this.#surroundings;
    const request = { key: this.#prefix + key, limit: this.#limit, window: this.#window, spend };
    const redis = this.#redis && (await this.#redis);
    const now = clock();
    if (!redis || now < this.#redisPausedUntil) return countLocally(request);
    if (now < this.#overflowUntil && (await countLocally({ ...request, spend: false }))) return countLocally(request);
    try {
      const id = digest(key).slice(0, 22);
      if (spend && !hasRoomInRedis(now) && !(await within(SHARED_MS, redis.get(id)))) {
        this.#overflowUntil = now + this.#window;
        return countLocally(request);
      }
      // Unlike consume, penalty rejects only when it fails, and so tells a fault from a refusal.
      const result = await within(SHARED_MS, spend ? redis.penalty(id, 1) : redis.get(id));
      if (spend && result?.isFirstInDuration) this.#noteNewKey(now);
      return result ? { count: result.consumedPoints, secondsLeft: result.msBeforeNext / 1000 } : undefined;
    } catch {
      // So that a hung Redis delays a few requests, and not every one.
      this.#redisPausedUntil = clock() + REDIS_PAUSE_SECONDS;
      return countLocally(request);
    }
  }

  #noteNewKey(now: number): void {
    if (now >= this.#added.until) this.#added = { keys: 0, until: now + this.#window };
    this.#added.keys += 1;
  }
}

function waitOf(used: Count | undefined, allowed: number): number | undefined {
  return used && used.count > allowed && used.secondsLeft > 0 ? Math.ceil(used.secondsLeft) : undefined;
}

/** Outlives reloads, so that a limit that did not change keeps its counts. */
export class Counters {
  readonly #all = new Map<string, Counter>();
  readonly #table = new CountTable();
  readonly #surroundings: Surroundings;

  constructor(store: Store, clock: Clock, isWorker = false, maxRedisKeys = MAX_REDIS_KEYS) {
    const inPrimary = isWorker ? countsOfPrimary() : undefined;
    this.#surroundings = {
      store,
      clock,
      countLocally: (request) => inPrimary?.(request).catch(() => this.countHere(request)) ?? this.countHere(request),
      hasRoomInRedis: (now) =>
        [...this.#all.values()].reduce((sum, one) => sum + one.keysInRedis(now), 0) < maxRedisKeys,
    };
  }

  of(name: string, limit: number, window: number): Counter {
    const id = JSON.stringify([name, limit, window]);
    const counter = this.#all.get(id) ?? new Counter(id, limit, window, this.#surroundings);
    this.#all.set(id, counter);
    return counter;
  }

  /** For what anyone can cause: counts one for the address, and if that has room, one for all. Resolves as `take` does. */
  async takeAnonymous(
    name: string,
    address: string,
    { forAddress, inAll, window }: AnonymousLimit,
  ): Promise<number | undefined> {
    return (
      (await this.of(name, forAddress, window).take(subscriberOf(address))) ?? this.of(name, inAll, window).take('all')
    );
  }

  countHere(request: CountRequest): Count | undefined {
    return this.#table.use(request, this.#surroundings.clock());
  }
}
