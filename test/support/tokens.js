// Signs with node:crypto, so that a fault in how the product uses jose cannot cancel itself out.
import {
  constants,
  createHmac,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  randomUUID,
  sign,
} from 'node:crypto';

export const USER = 'CN=Test User/O=Example';
export const seconds = () => Math.floor(Date.now() / 1000);
export const encode = (part) =>
  Buffer.from(typeof part === 'string' ? part : JSON.stringify(part)).toString('base64url');
export const payloadOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));

/** By way of PEM, for the reason given at newMemoryKey. */
function generate(alg, modulusLength) {
  const type = /^[RP]S/.test(alg) ? 'rsa' : alg.startsWith('Ed') ? 'ed25519' : 'ec';
  const { privateKey } = generateKeyPairSync(type, {
    modulusLength,
    namedCurve: { ES256: 'P-256', ES384: 'P-384', ES512: 'P-521' }[alg],
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  return { privateKey: createPrivateKey(privateKey), publicKey: createPublicKey(privateKey) };
}

function signerOf(header, signBytes) {
  return (claims, moreHeader) => {
    const head = { ...header, ...moreHeader };
    const signed = `${encode(head)}.${encode(claims)}`;
    return `${signed}.${signBytes(Buffer.from(signed), head.alg).toString('base64url')}`;
  };
}

export function newKey(kid, alg = 'ES256', bits = 2048) {
  const { publicKey, privateKey } = generate(alg, bits);
  const signBytes = (bytes, used) => {
    const hashBits = used.startsWith('Ed') ? 0 : Number(used.slice(2));
    const padding = used.startsWith('PS') ? { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: hashBits / 8 } : {};
    return sign(hashBits ? `sha${hashBits}` : null, bytes, { key: privateKey, dsaEncoding: 'ieee-p1363', ...padding });
  };
  return {
    publicKey,
    privateKey,
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    privatePem: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    sign: signerOf({ alg, kid }, signBytes),
  };
}

export function secretKey(secret, alg = 'HS256') {
  return {
    sign: signerOf({ alg }, (bytes, used) =>
      createHmac(`sha${used.slice(2)}`, secret)
        .update(bytes)
        .digest(),
    ),
  };
}

/** Claims that pass under the default settings. One set to undefined is left out. */
export function goodClaims(iss, more) {
  const iat = seconds();
  return { iss, aud: 'Domino', sub: USER, scope: '$DATA', iat, exp: iat + 900, jti: randomUUID(), ...more };
}
