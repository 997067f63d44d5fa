// Checks a DPoP proof: RFC 9449, section 4.3. That it is used only once is for the caller to see to.
import type { JWK } from 'jose';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import type { LRUCache } from 'lru-cache';
import { duration } from '../../../base/clock.js';
import { digest } from '../../../base/digest.js';
import { hostName } from '../../../base/hosts.js';
import { asString, isObject } from '../../../base/json.js';
import { ASYMMETRIC } from '../../../base/keys/algorithms.js';
import { fromJwk, type KeyData, UnusableKey } from '../../../base/keys/public-key.js';
import { quote } from '../../../base/text.js';
import { ok, type Refusal, type Result, refusal } from '../../refusal.js';
import { type Jws, parseSignedToken } from '../parse-token.js';
import { verifyJws } from '../verify-jws.js';

const LIFETIME = 60;
const MAX_LENGTH = 8192;
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'k', 'priv'];

/** What a proof must be for. */
export interface Expected {
  token: string;
  /** The thumbprint of the key that the token is bound to. */
  key: string;
  method: string;
  scheme: string;
  host: string;
  /** As sent. */
  uri: string;
  now: number;
  leeway: number;
}

/** Keys that have signed a valid proof, by the thumbprint and that proof's header. */
export type KnownKeys = LRUCache<string, KeyData>;

export interface ValidProof {
  jti: string;
  /** From when it would be refused as too old. */
  until: number;
}

/** RFC 3986, sections 6.2.2 and 6.2.3, with no query or fragment. */
export function normalUrl(text: string): string | undefined {
  // The URL parser would take a backslash for a slash, and drop tabs and line breaks.
  if (!/^https?:\/\/[^/?#@\\]+([/?#]|$)/i.test(text) || /\p{Cc}/u.test(text)) return undefined;
  const escaped = text.replaceAll('\\', '%5C');
  if (!URL.canParse(escaped)) return undefined;
  const { origin, pathname } = new URL(escaped);
  const normalEscape = (written: string): string => {
    const char = String.fromCharCode(Number.parseInt(written.slice(1), 16));
    return /[\w.~-]/.test(char) ? char : written.toUpperCase();
  };
  return origin + pathname.replace(/%[0-9a-f]{2}/gi, normalEscape);
}

function checkForm({ header, claims }: Jws): string | undefined {
  if (!/^(application\/)?dpop\+jwt$/i.test(asString(header.typ) ?? '')) return 'does not have the "typ" dpop+jwt';
  if (!ASYMMETRIC.includes(header.alg)) return `has the algorithm ${quote(header.alg, 40)}, which is not allowed`;
  const { jwk } = header;
  if (!isObject(jwk)) return 'has no "jwk" in its header';
  if (PRIVATE_MEMBERS.some((name) => name in jwk)) return 'has a private key in its header';
  const missing = ['jti', 'htm', 'htu', 'ath'].filter((name) => !asString(claims[name]));
  if (!Number.isFinite(claims.iat)) missing.push('iat');
  return missing.length > 0 ? `lacks ${missing.join(', ')}` : undefined;
}

function differenceOf(named: string | undefined, asked: string): string {
  if (!named) return 'has an "htu" that is no http or https URL';
  const namedOrigin = new URL(named).origin;
  const askedOrigin = new URL(asked).origin;
  // A path may hold a secret, so neither is quoted.
  if (namedOrigin === askedOrigin) return 'is for another path';
  const where = 'the scheme comes from X-Forwarded-Proto, and the host and port from the proxy';
  return `is for ${quote(namedOrigin, 100)}, and the request for ${quote(askedOrigin, 100)} (${where})`;
}

function checkRequest({ claims }: Jws, { token, method, scheme, host, uri }: Expected): string | undefined {
  if (claims.htm !== method) return `is for the method ${quote(claims.htm, 20)}, and not ${quote(method, 20)}`;
  // Node gives a header's bytes as Latin-1.
  const path = Buffer.from(uri, 'latin1').toString();
  const asked = hostName(host) && path.startsWith('/') ? normalUrl(`${scheme}://${host}${path}`) : undefined;
  if (!asked) return 'cannot be compared, since the request has no valid URL';
  const named = claims.htu === asked ? asked : normalUrl(claims.htu as string);
  if (named !== asked) return differenceOf(named, asked);
  return claims.ath === digest(token) ? undefined : 'is for another token';
}

function checkTime({ claims }: Jws, { now, leeway }: Expected): string | undefined {
  const age = now - (claims.iat as number);
  if (age >= LIFETIME + leeway) return `was made ${duration(age)} ago, and lives for a minute`;
  if (-age > leeway) return `is dated ${duration(-age)} ahead`;
  const { exp, nbf } = claims;
  if (typeof exp === 'number' && now >= exp + leeway) return 'has expired';
  return typeof nbf === 'number' && nbf > now + leeway ? 'is not valid yet' : undefined;
}

/** Gives the key, or else what is wrong with it. */
async function readKey({ header }: Jws, boundTo: string): Promise<KeyData | string> {
  // First, so that no key is imported but the one that the provider vouched for.
  const thumbprint = await calculateJwkThumbprint(header.jwk as JWK).catch(() => undefined);
  if (thumbprint !== boundTo) return 'is signed with another key than the token is bound to';
  // No other member may give the key, such as "x5c": the thumbprint does not cover it (RFC 7638, section 3.2).
  const { kty, crv, x, y, n, e, use, alg, key_ops } = header.jwk as JWK;
  try {
    const key = fromJwk({ kty, crv, x, y, n, e, use, alg, key_ops });
    return key.algorithms.includes(header.alg) ? key : `has a key that does not fit ${header.alg}`;
  } catch (error) {
    if (error instanceof UnusableKey) return `has a "jwk" that ${error.message}`;
    throw error;
  }
}

/** A client's proofs have one header, so its key is checked and imported once. */
async function checkKey(proof: Jws, boundTo: string, known: KnownKeys): Promise<string | undefined> {
  const { text, header } = proof;
  const id = digest(`${boundTo} ${text.slice(0, text.indexOf('.'))}`);
  const found = known.get(id);
  const key = found ?? (await readKey(proof, boundTo));
  if (typeof key === 'string') return key;
  if (!(await verifyJws(text, header.alg, key))) return 'has a wrong signature';
  if (!found) known.set(id, key);
  return undefined;
}

export const badProof = (why: string): Refusal => refusal('proof', 'bad_proof', `the DPoP proof ${why}`);

export async function verifyProof(
  text: string | undefined,
  expected: Expected,
  known: KnownKeys,
): Promise<Result<ValidProof>> {
  if (!text) return badProof('is missing: the request has no DPoP header');
  // A comma is what joins two copies of a header.
  if (text.includes(',')) return badProof('was sent twice');
  if (text.length > MAX_LENGTH) return badProof('is over 8 KiB');
  const parsed = parseSignedToken(text);
  if (!parsed.ok) return badProof('is not a well-formed signed JWT');
  const proof = parsed.value;
  const fault =
    checkForm(proof) ??
    checkRequest(proof, expected) ??
    checkTime(proof, expected) ??
    (await checkKey(proof, expected.key, known));
  if (fault) return badProof(fault);
  return ok({ jti: proof.claims.jti as string, until: (proof.claims.iat as number) + LIFETIME + expected.leeway });
}
