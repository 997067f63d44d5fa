// What a change of config opens and closes.
import { sharedFiles } from '../../config/files.js';
import type { Provider } from '../../gate/index.js';
import type { DecisionPoint } from '../explain/context.js';
import { offlineGate } from '../explain/offline-gate.js';
import { callersOf, type Verdict, verdictOn } from './demands.js';
import { accessOf, inWords, placeInWords, placeOf } from './describe.js';
import { casesFor, confirmed, preflightsAt, type Question, requestIn } from './examples.js';
import { type Gap, gapsBetween, needAt } from './gaps.js';
import { factsFor } from './needs.js';
import { newlyReaching, type Pair, pairsOf, rivalsOf } from './pairing.js';
import { everywhere, type Probe, probesOf } from './probes.js';
import { type Side, settingChanges } from './settings.js';
import { neverPublic, TooIntricate } from './spellings.js';
import { areAlike, backgroundOf, entriesIn, standingOf } from './unchanged.js';
import type { Loaded } from './without-secrets.js';

/** Bounds the search for an example, and never that for an opening. */
const MAX_TRIES = 200;
const PREFLIGHT_KEYS = ['forwardAuth.allowPreflight', 'forwardAuth.cors.origins'];

export interface Difference {
  /** With "may open", there is no example. */
  verdict: 'opened' | 'may open' | 'closed' | 'may close';
  /** The setting that changed, or what the stricter config holds against the caller. */
  cause: string;
  places: string[];
  /** Who gets in at the first of the places. */
  was?: string;
  is?: string;
  example?: Question;
}

export interface AccessDiff {
  opened: Difference[];
  closed: Difference[];
  /** If the old config is in report mode, it refuses nothing. These would be opened if it enforced. */
  openedIfEnforced?: Difference[];
}

type Gate = Side & DecisionPoint;

/** A difference, while its places and its example are looked for. */
interface Finding extends Omit<Difference, 'places'> {
  places: Set<string>;
  tries: number;
}

const finding = (verdict: Difference['verdict'], cause: string): Finding => ({
  verdict,
  cause,
  places: new Set(),
  tries: 0,
});

class Comparison {
  readonly opened = new Map<unknown, Finding>();
  readonly closed = new Map<unknown, Finding>();
  readonly #before: Gate;
  readonly #after: Gate;
  readonly #pairs: Pair[];
  readonly #steady: Set<Provider>;

  constructor(before: Gate, after: Gate) {
    this.#before = before;
    this.#after = after;
    this.#pairs = pairsOf(before, after);
    const steady = this.#pairs.filter(
      ({ was, is }) => was.id === is.id && standingOf(was, before.snapshot) === standingOf(is, after.snapshot),
    );
    this.#steady = new Set(steady.flatMap(({ was, is }) => [was, is]));
  }

  readonly #oldOf = (provider: Provider): Provider | undefined => this.#pairs.find(({ is }) => is === provider)?.was;
  readonly #newOf = (provider: Provider): Provider | undefined => this.#pairs.find(({ was }) => was === provider)?.is;

  compareSettings(): void {
    for (const { path, text, opens, closes } of settingChanges(this.#before, this.#after)) {
      if (opens) this.opened.set(path.join('.'), finding('may open', text));
      else if (closes) this.closed.set(text, finding('closed', text));
    }
    for (const pair of this.#pairs) {
      const { was, is, changes } = pair;
      const texts = (opens: boolean): string =>
        changes.flatMap((one) => (one.opens === opens ? one.text : [])).join('; ');
      if (texts(true)) this.opened.set(is, finding('may open', `${is.id}: ${texts(true)}`));
      if (texts(false)) this.closed.set(is, finding('closed', `${is.id}: ${texts(false)}`));
      const rivals = rivalsOf(was, this.#before.snapshot.directory.all).filter((rival) => !this.#staysAhead(rival, is));
      const tokens = newlyReaching(pair, this.#pairs, this.#before.snapshot, this.#after.snapshot);
      if (rivals.length > 0) tokens.push(`tokens that ${rivals.map(({ id }) => id).join(' or ')} judged`);
      const cause = `${is.id} may now judge ${tokens.join('; and ')}`;
      if (tokens.length > 0 && is.config.takesBearer) this.opened.set(cause, finding('may open', cause));
    }
  }

  /** A copy of a folder may still name the present OpenAPI file, and what that held before is then unknown. */
  compareApiFiles(): void {
    const filesOf = ({ snapshot }: Gate): string[] => snapshot.config.apis.flatMap(({ files }) => files);
    for (const file of sharedFiles(filesOf(this.#before), filesOf(this.#after))) {
      const cause = `both configs read ${file}, so a change in it cannot be seen; give the old config its own copy`;
      this.opened.set(cause, finding('may open', cause));
    }
  }

  /** No rule applies on /auth, so a token that every rule shuts out still passes there. A scope may move to a rule. */
  compareWithoutRules(): void {
    const probe = { uri: '/', host: '', method: 'GET', ip: undefined };
    const verdictOf = ({ snapshot }: Gate): Verdict => ({
      snapshot,
      probe,
      route: undefined,
      isPublic: false,
      closed: undefined,
      isOfIdentityAlone: true,
    });
    const places = new Set(['the route /auth, where no rule applies']);
    for (const { cause } of gapsBetween(verdictOf(this.#after), verdictOf(this.#before), this.#oldOf))
      if (!this.opened.has(cause)) this.opened.set(cause, { ...finding('may open', cause), places });
  }

  /** Whether an old provider still takes, before this new one, all that it took. */
  #staysAhead(rival: Provider, provider: Provider): boolean {
    const pair = this.#pairs.find(({ was }) => was === rival);
    if (!pair || pair.changes.length > 0 || !rivalsOf(provider, this.#after.snapshot.directory.all).includes(pair.is))
      return false;
    return standingOf(rival, this.#before.snapshot) === standingOf(pair.is, this.#after.snapshot);
  }

  async comparePlaces(): Promise<void> {
    const [before, after] = [this.#before.snapshot, this.#after.snapshot];
    const wantsExamples = [...this.opened.keys()].some(
      (key) => typeof key !== 'string' || PREFLIGHT_KEYS.includes(key),
    );
    const all = wantsExamples || backgroundOf(before) !== backgroundOf(after) ? [everywhere()] : [];
    const open: Probe[] = [];
    for (const probe of probesOf([...all, ...entriesIn(before, after)], true))
      if (await this.#compareAt(probe)) open.push(probe);
    // Last, so that an example has the plainest spelling.
    for (const probe of open) for (const uri of neverPublic(probe.uri)) await this.#compareAt({ ...probe, uri });
  }

  /** Resolves to whether either config needs no token there. */
  async #compareAt(probe: Probe): Promise<boolean> {
    const [was, is] = [verdictOn(probe, this.#before.snapshot), verdictOn(probe, this.#after.snapshot)];
    let where: string | undefined;
    const note = (
      findings: Map<unknown, Finding>,
      verdict: Difference['verdict'],
      { cause, key, isGeneral }: Gap,
    ): Finding => {
      const who = (): object => (isGeneral ? {} : { was: inWords(accessOf(was)), is: inWords(accessOf(is)) });
      const found = findings.get(key ?? cause) ?? { ...finding(verdict, cause), ...who() };
      findings.set(key ?? cause, found);
      where ??= placeInWords({ ...placeOf(was, is), ...(!(was.route && is.route) && { host: probe.host }) });
      found.places.add(where);
      return found;
    };
    const settled = areAlike(was, is) ? this.#steady : undefined;
    for (const gap of gapsBetween(was, is, this.#newOf, settled))
      note(this.closed, gap.cause.includes(' needs the condition ') ? 'may close' : 'closed', gap);

    const request = requestIn(probe, was.snapshot, is.snapshot);
    const gaps = gapsBetween(is, was, this.#oldOf, settled);
    for (const gap of gaps) {
      const { caller, facts } = gap;
      await this.#tryExample(note(this.opened, 'may open', gap), () =>
        caller ? casesFor(request, facts, caller, this.#oldOf(caller.provider)) : [request],
      );
    }
    const preflights = is.route ? preflightsAt(request, is.snapshot) : [];
    if (preflights.length > 0 && !was.route && gaps.length === 0)
      await this.#tryExample(
        note(this.opened, 'may open', { cause: was.closed ?? '', isGeneral: true, facts: [] }),
        () => preflights,
      );
    if (was.route && !was.isPublic)
      for (const key of PREFLIGHT_KEYS) await this.#tryExample(this.opened.get(key), () => preflights);
    if (!is.closed && !is.isPublic) await this.#tryProviders(request, is, gaps);
    return was.isPublic || is.isPublic;
  }

  /** Where the rules are no looser, a token that only now passes shows what a provider's settings opened. */
  async #tryProviders(request: Question, verdict: Verdict, gaps: Gap[]): Promise<void> {
    const isPending = (provider: Provider): boolean =>
      this.opened.has(provider) && !gaps.some(({ caller }) => caller?.provider === provider);
    for (const caller of callersOf(verdict.snapshot).filter(({ provider }) => isPending(provider)))
      await this.#tryExample(this.opened.get(caller.provider), () => {
        const facts = factsFor(needAt(verdict, caller));
        return facts ? casesFor(request, facts, caller, this.#oldOf(caller.provider)) : [];
      });
  }

  async #tryExample(found: Finding | undefined, cases: () => Question[]): Promise<void> {
    if (!found || found.example || found.tries++ > MAX_TRIES) return;
    found.example = await confirmed(cases(), this.#before, this.#after);
    if (found.example) found.verdict = 'opened';
  }
}

const listed = (findings: Map<unknown, Finding>): Difference[] =>
  [...findings.values()].map(({ tries: _, places, ...rest }) => ({ ...rest, places: [...places] }));

export async function accessDiff(before: Loaded, after: Loaded): Promise<AccessDiff> {
  const open = async ({ config, unread }: Loaded): Promise<Gate> => ({ ...(await offlineGate(config)), unread });
  const comparison = new Comparison(await open(before), await open(after));
  comparison.compareSettings();
  await comparison.comparePlaces().catch((error) => {
    if (!(error instanceof TooIntricate)) throw error;
    comparison.opened.set(error, finding('may open', error.message));
  });
  comparison.compareWithoutRules();
  comparison.compareApiFiles();
  const [opened, closed] = [listed(comparison.opened), listed(comparison.closed)];
  const [wasReport, isReport] = [before, after].map(({ config }) => config.settings.forwardAuth.mode === 'report');
  if (isReport && !wasReport)
    opened.unshift({ verdict: 'may open', cause: 'report mode is on, so every request passes', places: [] });
  if (wasReport && !isReport)
    closed.unshift({ verdict: 'closed', cause: 'report mode is off, so the gate refuses', places: [] });
  return wasReport ? { opened: [], closed, openedIfEnforced: opened } : { opened, closed };
}
