import type { IncomingMessage } from 'node:http';
import type { Clock } from '../base/clock.js';
import type { Log } from '../base/log.js';
import { clip } from '../base/text.js';
import type { Decision, Target } from '../gate/decision.js';
import { type Code, type Refusal, statusOf } from '../tokens/refusal.js';

const WINDOW_MS = 10_000;
const LINES_PER_WINDOW = 10;
const KEPT_PER_KIND = 10;

/** A refusal as it may be kept and shown: no token, and no query. */
export interface RefusalRecord {
  time: number;
  code: Code;
  status: number;
  cause: string;
  provider?: string;
  user?: string;
  method?: string;
  host?: string;
  path?: string;
  requestId?: string;
}

/** One code from one provider. */
interface Kind {
  code: Code;
  provider: string | undefined;
  inWindow: number;
  /** As the caller sent them: scrubbing is left until someone looks. */
  latest: RefusalRecord[];
}

/** The caller chose this text, and may have put a token into it. */
function scrub(text: string | undefined, most: number): string | undefined {
  return text && clip(text.slice(0, 2 * most).replace(/eyJ[\w-]{8,}[\w.-]*|[\w-]{43,}/g, '…'), most);
}

function scrubbed({ method, host, path, requestId, ...rest }: RefusalRecord): RefusalRecord {
  const withoutQuery = path?.split(/[?#;]/, 1)[0];
  return {
    ...rest,
    method: scrub(method, 20),
    host: scrub(host, 100),
    path: scrub(withoutQuery, 200),
    requestId: scrub(requestId, 100),
  };
}

/** Logs the first few refusals of each kind in a window, and counts the rest, so that a flood cannot fill the log. */
export class RefusalLog {
  readonly #log: Log;
  readonly #clock: Clock;
  readonly #kinds = new Map<string, Kind>();
  readonly #timer = setInterval(() => this.#summarise(), WINDOW_MS).unref();

  constructor(log: Log, clock: Clock) {
    this.#log = log;
    this.#clock = clock;
  }

  add({ code, cause }: Refusal, decision: Decision, incoming: IncomingMessage, target: Target | undefined): void {
    const { provider } = decision;
    const record: RefusalRecord = {
      time: this.#clock(),
      code,
      status: statusOf(code),
      cause,
      provider,
      user: decision.identity?.user,
      method: target?.method,
      host: target?.host,
      path: target?.uri,
      requestId: incoming.headers['x-request-id'] as string | undefined,
    };
    const key = `${code} ${provider}`;
    const kind = this.#kinds.get(key) ?? { code, provider, inWindow: 0, latest: [] };
    if (kind.latest.push(record) === 1) this.#kinds.set(key, kind);
    if (kind.latest.length > KEPT_PER_KIND) kind.latest.shift();
    kind.inWindow += 1;
    if (kind.inWindow <= LINES_PER_WINDOW) this.#write(code, { ...scrubbed(record), time: undefined }, 'refused');
  }

  /** The last few of each kind, so that a flood of one hides no other. */
  recent(): RefusalRecord[] {
    return [...this.#kinds.values()].flatMap(({ latest }) => latest.map(scrubbed));
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#summarise();
  }

  #summarise(): void {
    for (const kind of this.#kinds.values()) {
      const { code, provider } = kind;
      const repeats = kind.inWindow - LINES_PER_WINDOW;
      if (repeats > 0)
        this.#write(code, { code, provider, repeats }, 'more refusals of this kind were not logged one by one');
      kind.inWindow = 0;
    }
  }

  #write(code: Code, fields: object, message: string): void {
    this.#log[statusOf(code) >= 500 ? 'warn' : 'info'](fields, message);
  }
}
