import { type Awaitable, andThen } from '../../base/awaitable.js';
import type { Clock } from '../../base/clock.js';
import { asString } from '../../base/json.js';
import type { KeyData } from '../../base/keys/public-key.js';
import { quote } from '../../base/text.js';
import { ok, type Refusal, type Result, refusal } from '../refusal.js';
import { keySignsFor } from './entra.js';
import type { Jws } from './parse-token.js';
import type { Provider } from './provider.js';
import type { ProviderDirectory } from './provider-directory.js';
import { verifyJws } from './verify-jws.js';

const BAD_SIGNATURE = refusal('signature', 'bad_signature', 'no key of the provider verifies the signature');

/** The keys that the header points to. What else it says about keys (jku, x5u, jwk, x5c) is never read. */
function select(keys: KeyData[], { kid, x5t }: Jws['header']): KeyData[] {
  const byKid = kid === undefined ? [] : keys.filter((key) => key.kid === kid);
  if (byKid.length > 0) return byKid;
  const open = kid === undefined ? keys : keys.filter((key) => key.kid === undefined || key.anyKid);
  const byThumbprint = x5t === undefined ? [] : open.filter((key) => key.x5t === x5t);
  return byThumbprint.length > 0 ? byThumbprint : open;
}

function firstToVerify(token: Jws, keys: KeyData[]): Awaitable<Result<KeyData>> {
  for (const [index, key] of keys.entries()) {
    const isSigned = verifyJws(token.text, token.header.alg, key);
    if (isSigned === true) return ok(key);
    if (isSigned !== false) return isSigned.then((is) => (is ? ok(key) : firstToVerify(token, keys.slice(index + 1))));
  }
  return BAD_SIGNATURE;
}

function tryKeys(token: Jws, keys: KeyData[], provider: Provider): Awaitable<Result<KeyData>> {
  const { header, claims } = token;
  const own = provider.config.microsoft
    ? keys.filter((key) => keySignsFor(key.issuer, asString(claims.iss) ?? ''))
    : keys;
  const named = select(own, header);
  if (named.length === 0)
    return refusal('signature', 'unknown_key', `the provider has no key ${quote(header.kid)} for this token`);
  const fitting = named.filter((key) => key.algorithms.includes(header.alg));
  if (fitting.length === 0) return refusal('signature', 'bad_algorithm', `${header.alg} does not fit the key`);
  return firstToVerify(token, fitting);
}

export function unavailable(step: Refusal['step'], provider: Provider, cause: string): Refusal {
  return refusal(step, 'provider_unavailable', cause, { retryAfter: Math.ceil(provider.config.keys.cooldown) });
}

function tryProvider(token: Jws, keys: KeyData[], provider: Provider): Awaitable<Result<KeyData>> {
  const { remote } = provider;
  const { kid } = token.header;
  if (keys.length === 0) {
    const why = remote?.error ?? 'the first fetch is under way';
    return unavailable('signature', provider, `the provider has no keys: ${why}`);
  }
  return andThen(tryKeys(token, keys, provider), (result) => {
    // Under a kid that we know, a failure is the token's fault. Otherwise our keys may be out of date.
    if (!remote || result.ok || (kid !== undefined && keys.some((key) => key.kid === kid))) return result;
    return andThen(remote.refetch(), () => (remote.keys === keys ? result : tryKeys(token, remote.keys, provider)));
  });
}

function signerAmong(token: Jws, provider: Provider, clock: Clock): Awaitable<Result<KeyData>> {
  const fetching = provider.keys(clock()).length === 0 ? provider.remote?.firstFetch() : undefined;
  return andThen(fetching, () => tryProvider(token, provider.keys(clock()), provider));
}

/** One provider under two host names has the same keys at both. One that poses as another has not. */
async function unlessPosing(
  token: Jws,
  provider: Provider,
  owners: Provider[],
  clock: Clock,
): Promise<Refusal | undefined> {
  const results = await Promise.all(owners.map((owner) => signerAmong(token, owner, clock)));
  if (results.some((result) => result.ok)) return undefined;
  const outage = results.find((result): result is Refusal => !result.ok && result.code === 'provider_unavailable');
  const whose = `the discovery document of ${provider.id} names the issuer of ${owners[0]?.id}`;
  if (outage) return { ...outage, cause: `${whose}, and there ${outage.cause}` };
  return refusal('signature', 'unknown_issuer', `${whose}, whose keys did not sign the token`);
}

/** Gives the key that signed the token. */
export function checkSignature(
  token: Jws,
  provider: Provider,
  { clock, directory }: { clock: Clock; directory: ProviderDirectory },
): Awaitable<Result<KeyData>> {
  const { alg } = token.header;
  if (!provider.config.algorithms.includes(alg)) {
    return refusal('signature', 'bad_algorithm', `${quote(alg, 40)} is not among the provider's algorithms`);
  }
  return andThen(signerAmong(token, provider, clock), (key) => {
    const owners = key.ok ? directory.withBetterClaim(provider, asString(token.claims.iss) ?? '') : [];
    return owners.length === 0 ? key : unlessPosing(token, provider, owners, clock).then((refused) => refused ?? key);
  });
}
