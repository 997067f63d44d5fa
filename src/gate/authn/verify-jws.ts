// Whether one key signed a JWT. The caller has seen to it that the key fits the algorithm.
import { createPublicKey, type VerifyKeyObjectInput, verify, type webcrypto } from 'node:crypto';
import type { JWK } from 'jose';
import type { Awaitable } from '../../base/awaitable.js';
import type { KeyData } from '../../base/keys/public-key.js';

const HASHES = new Map([
  ['RS256', 'sha256'],
  ['RS384', 'sha384'],
  ['RS512', 'sha512'],
  ['ES256', 'sha256'],
]);

/** Up to here a verification is quicker than its trip through the thread pool. A larger one would hold up other requests. */
const MAX_BITS = 4096;
const MAX_EXPONENT = 65_537n;

const inPlace = new WeakMap<KeyData, VerifyKeyObjectInput | undefined>();
const imported = new WeakMap<KeyData, Map<string, webcrypto.CryptoKey>>();

function cheapKey(key: KeyData): VerifyKeyObjectInput | undefined {
  if (inPlace.has(key)) return inPlace.get(key);
  const made = createPublicKey({ key: key.jwk, format: 'jwk' });
  const { modulusLength = 0, publicExponent = 0n, namedCurve } = made.asymmetricKeyDetails ?? {};
  const isCheapRsa = modulusLength >= 2048 && modulusLength <= MAX_BITS && publicExponent <= MAX_EXPONENT;
  // RFC 7518, section 3.4: an ECDSA signature is R and S side by side.
  inPlace.set(key, isCheapRsa || namedCurve === 'prime256v1' ? { key: made, dsaEncoding: 'ieee-p1363' } : undefined);
  return inPlace.get(key);
}

/** For the RS algorithms and ES256, on the calling thread. Undefined for any other, or a costly key. `text` has passed `parseToken`. */
export function verifyInPlace(text: string, alg: string, key: KeyData): boolean | undefined {
  const hash = HASHES.get(alg);
  const ready = hash && key.jwk.kty === (alg === 'ES256' ? 'EC' : 'RSA') && cheapKey(key);
  if (!ready) return undefined;
  const cut = text.lastIndexOf('.');
  return verify(hash, Buffer.from(text.slice(0, cut), 'latin1'), ready, Buffer.from(text.slice(cut + 1), 'base64url'));
}

async function importKey(key: KeyData, alg: string): Promise<webcrypto.CryptoKey> {
  const { importJWK } = await import('jose/key/import');
  const result = await importJWK(key.jwk as JWK, alg);
  // jose returns a secret as bytes, and would then import those on every call.
  const ready =
    result instanceof Uint8Array
      ? await crypto.subtle.importKey('raw', result, { name: 'HMAC', hash: `SHA-${alg.slice(2)}` }, false, ['verify'])
      : result;
  imported.set(key, (imported.get(key) ?? new Map()).set(alg, ready));
  return ready;
}

let jose: typeof import('jose/jws/compact/verify') | undefined;

export async function verifyWithJose(text: string, alg: string, key: KeyData): Promise<boolean> {
  jose ??= await import('jose/jws/compact/verify');
  const ready = imported.get(key)?.get(alg) ?? (await importKey(key, alg).catch(() => undefined));
  if (!ready) return false;
  // Not try and catch: throwing once more would add to the cost of each forged token.
  return jose.compactVerify(text, ready).then(
    () => true,
    () => false,
  );
}

export function verifyJws(text: string, alg: string, key: KeyData): Awaitable<boolean> {
  return verifyInPlace(text, alg, key) ?? verifyWithJose(text, alg, key);
}
