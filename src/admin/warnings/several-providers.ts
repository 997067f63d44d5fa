// Each provider writes its own names, roles and claims, and the gate believes them all alike.
import { foldCase, quote } from '../../base/text.js';
import type { Config } from '../../config/load.js';
import { LOCAL_PROVIDER } from '../../config/sections/local-provider.js';
import type { ProviderConfig } from '../../config/sections/providers.js';
import type { Rule } from '../../gate/index.js';
import { publicIssuerOf } from './public-issuers.js';
import { Covering, globsOverlap } from './regions.js';
import { twinsOf, vendorOf } from './vendors.js';
import { someOf, type Warning } from './warning.js';

/** Without login, only the admin signs with keepgate's own key. */
const writersIn = ({ providers, login }: Config): ProviderConfig[] =>
  providers.filter(({ id }) => id !== LOCAL_PROVIDER || login);

/** Those for which another issuer is a rival. Entries of one issuer are one writer. */
function rivals(
  all: ProviderConfig[],
  clash: (one: ProviderConfig, other: ProviderConfig) => boolean = () => true,
): ProviderConfig[] {
  return all.filter((one) => {
    const same = [one, ...twinsOf(one, all)];
    return all.some((other) => !same.includes(other) && clash(one, other));
  });
}

/** `iss` tells providers apart only if none of them takes its own from discovery. */
function pinsProvider({ settings: { providers, claims, condition = '' } }: Rule, writers: ProviderConfig[]): boolean {
  if (providers || /\bprovider\b/.test(condition)) return true;
  return (
    Boolean(claims?.iss || /\biss\b/.test(condition)) && writers.every(({ iss, providerUrl }) => iss || !providerUrl)
  );
}

const readsClaims = ({ settings: { claims = {}, condition = '' } }: Rule): boolean =>
  Object.keys(claims).length > 0 || /\bclaims\b|\buser\b.*\b(roles|client)\b/s.test(condition);

/** `rules` has the APIs too, whose `providers` count. */
function claimWarnings(writers: ProviderConfig[], rules: Rule[]): Warning[] {
  const ofClaims = rivals(writers);
  if (ofClaims.length === 0) return [];
  const ofRoles = rivals(writers.filter(({ rolesClaim }) => rolesClaim.length > 0));
  const pinning = rules.filter((rule) => !rule.operation && pinsProvider(rule, writers));
  const enforced = new Covering(pinning.filter(({ settings }) => !settings.report));
  const loose = rules.filter(
    (rule) =>
      (readsClaims(rule) || (rule.settings.roles && ofRoles.length > 0)) &&
      !pinsProvider(rule, writers) &&
      enforced.of(rule).length === 0,
  );
  const [first, ...others] = loose;
  if (!first) return [];
  const ids = (loose.some(readsClaims) ? ofClaims : ofRoles).map(({ id }) => id);
  const likewise =
    others.length > 0
      ? `. Do the same in ${someOf(
          others.map(({ name }) => quote(name)),
          10,
        )}`
      : '';
  const message = `is not set, and each of ${someOf(ids)} can write the role or claim that this rule asks for. List those whose word counts here${likewise}`;
  return [{ path: ['rules', first.name, 'providers'], message }];
}

/** Two equal lists say that the providers name the same people. One that may name anyone is the home of all the rest. */
function namesCollide({ allowedNames: ours }: ProviderConfig, { allowedNames: theirs }: ProviderConfig): boolean {
  if (!ours || !theirs) return !ours && !theirs;
  if ([...ours, ...theirs].includes('*') || String(ours.toSorted()) === String(theirs.toSorted())) return false;
  const textsOf = (pattern: string): string[] => foldCase(pattern).split('*');
  return ours.some((one) => theirs.some((other) => globsOverlap(textsOf(one), textsOf(other))));
}

function nameWarnings(writers: ProviderConfig[]): Warning[] {
  // A CI job's name has a fixed form, which is no person's.
  const ofPeople = writers.filter((one) => !publicIssuerOf(one) || vendorOf(one) === 'google');
  const colliding = rivals(ofPeople, namesCollide);
  const last = colliding.at(-1);
  if (!last) return [];
  const what = `${someOf(colliding.map(({ id }) => id))} can give the same user name, so a user of one can pass as a user of another in X-Auth-User`;
  const fix = `Limit each to names of its own, such as "*@partner.example". If they name the same people, or the app reads X-Auth-Provider too, say so with the same "allowedNames" in each, such as "*"`;
  return [{ path: [...last.at, 'allowedNames'], message: `the providers ${what}. ${fix}` }];
}

export function severalProviderWarnings(config: Config, rules: Rule[]): Warning[] {
  const writers = writersIn(config);
  return [...claimWarnings(writers, rules), ...nameWarnings(writers)];
}
