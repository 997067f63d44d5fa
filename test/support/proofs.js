import { createHash, randomUUID, X509Certificate } from 'node:crypto';
import { newKey, seconds } from './tokens.js';

const sha256 = (data) => createHash('sha256').update(data).digest('base64url');

export const thumbprintOf = (pem) => sha256(new X509Certificate(pem).raw);

/** A client with a DPoP key. */
export function prover(alg = 'ES256', bits = 2048) {
  const key = newKey(undefined, alg, bits);
  const { crv, e, kty, n, x, y } = key.jwk;
  const jwk = { crv, e, kty, n, x, y };
  return {
    key,
    jwk,
    jkt: sha256(JSON.stringify(jwk)),
    proof: (token, htm, htu, claims, header) =>
      key.sign(
        { jti: randomUUID(), htm, htu, iat: seconds(), ath: sha256(token), ...claims },
        { typ: 'dpop+jwt', jwk, ...header },
      ),
  };
}
