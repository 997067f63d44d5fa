import { describe, expect, test } from 'vitest';
import { toDominoName } from '../../../src/base/dn.ts';
import { tokenCredential } from '../../../src/gate/request.ts';
import { openGate } from '../../support/keepgate.js';
import { encode, goodClaims, newKey, seconds, secretKey, USER } from '../../support/tokens.js';

const ISS = 'https://sso.example.com';
const key = newKey('one');
const token = (claims, header) => key.sign(goodClaims(ISS, claims), header);
const gateWith = (settings, top) => openGate({ ...top, jwt: { acme: { iss: ISS, key: key.jwk, ...settings } } });
const [head, payload, signature] = token().split('.');

test.each([
  ['two parts', `${head}.${payload}`, 'malformed_token'],
  ['four parts', `${head}.${payload}.${signature}.x`, 'malformed_token'],
  ['padding', `${head}.${payload}.${signature}==`, 'malformed_token'],
  [
    'slack bits in the signature',
    `${head}.${payload}.${signature.slice(0, -1)}${String.fromCharCode(signature.charCodeAt(85) + 1)}`,
    'malformed_token',
  ],
  ['a payload that is no object', key.sign('"text"'), 'malformed_token'],
  ['crit', token({}, { crit: ['b64'], b64: false }), 'malformed_token'],
  ['a kid that is no text', token({}, { kid: 1 }), 'malformed_token'],
  ['an iss that is no text', token({ iss: [ISS] }), 'malformed_token'],
  ['over 32 KiB', token({ filler: 'x'.repeat(25_000) }), 'token_too_large'],
  ['no iss', token({ iss: undefined }), 'unknown_issuer'],
  ['alg none', `${encode({ alg: 'none' })}.${payload}.`, 'bad_algorithm'],
  ['HMAC with the public key', secretKey(key.pem).sign(goodClaims(ISS)), 'bad_algorithm'],
  ['an algorithm of another key type', newKey('one', 'EdDSA').sign(goodClaims(ISS)), 'bad_algorithm'],
  ['another kid', token({}, { kid: 'two' }), 'unknown_key'],
  ['no signature', `${head}.${payload}.`, 'bad_signature'],
  [
    'its own key in the header',
    ((other) => other.sign(goodClaims(ISS), { jwk: other.jwk }))(newKey('one')),
    'bad_signature',
  ],
  ...['ID', 'Refresh', 'Offline', 'Logout'].map((typ) => [`typ ${typ}`, token({ typ }), 'wrong_token_type']),
  ['header typ application/logout+JWT', token({}, { typ: 'application/logout+JWT' }), 'wrong_token_type'],
  [
    'a logout event',
    token({ events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }),
    'wrong_token_type',
  ],
  ['a certificate binding', token({ cnf: { 'x5t#S256': 'x' } }), 'wrong_token_type'],
  ['a null exp', token({ exp: null }), 'missing_claim'],
  ['a null nbf', token({ nbf: null }), 'malformed_token'],
  [
    'an endless exp',
    key.sign(JSON.stringify(goodClaims(ISS, { exp: 7 })).replace('"exp":7,', '"exp":1e999,')),
    'malformed_token',
  ],
  ['an empty audience list', token({ aud: [] }), 'wrong_audience'],
  ['expired and for another audience', token({ exp: 1, aud: 'x' }), 'expired'],
  ['a name of 1,025 characters', token({ CN: 'x'.repeat(1025) }), 'bad_user_name'],
  ['half a surrogate pair', token({ CN: 'a\ud800' }), 'bad_user_name'],
  ['no kid', token({}, { kid: undefined }), 'allowed'],
  ['an empty scope', token({ scope: '' }), 'allowed'],
])('%s', async (_name, sent, outcome) => {
  expect(await (await gateWith()).outcome(sent)).toBe(outcome);
});

test.each(['RS256', 'RS512', 'PS384', 'ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'])('%s verifies', async (alg) => {
  const signer = newKey('k', alg);
  expect(await (await gateWith({ key: signer.pem })).outcome(signer.sign(goodClaims(ISS)))).toBe('allowed');
});

test.each(['RS256', 'ES256'])('a new %s token is decided with no wait', async (alg) => {
  const signer = newKey('k', alg);
  const { gate } = await gateWith({ key: signer.pem });
  const decideNow = (by) => gate.decide({ credential: tokenCredential(by.sign(goodClaims(ISS))) });
  expect(decideNow(signer).identity?.user).toBe(USER);
  expect(decideNow(newKey('k', alg)).refusal?.code).toBe('bad_signature');
});

test.each(['RS256', 'ES384'])('a %s token with no kid is tried with each key', async (alg) => {
  const signers = ['a', 'b', 'c', 'stranger'].map((kid) => newKey(kid, alg));
  const { outcome } = await gateWith({ key: { keys: signers.slice(0, 3).map(({ jwk }) => jwk) } });
  const outcomes = signers.map((signer) => outcome(signer.sign(goodClaims(ISS), { kid: undefined })));
  expect(await Promise.all(outcomes)).toEqual(['allowed', 'allowed', 'allowed', 'bad_signature']);
});

describe('time', () => {
  test('leeway applies to exp, nbf and iat', async () => {
    const { outcome } = await gateWith({}, { leeway: 100 });
    const shifted = (name, by) => outcome(token({ [name]: seconds() + by }));
    expect([await shifted('exp', -50), await shifted('nbf', 50), await shifted('iat', 50)]).toEqual([
      'allowed',
      'allowed',
      'allowed',
    ]);
    expect([await shifted('exp', -101), await shifted('nbf', 150), await shifted('iat', 150)]).toEqual([
      'expired',
      'not_yet_valid',
      'not_yet_valid',
    ]);
  });

  test('allowExpired waives exp alone', async () => {
    const { outcome } = await gateWith({}, { disableJwtExpiryCheck: true });
    expect(await outcome(token({ exp: 1 }))).toBe('allowed');
    expect(await outcome(token({ nbf: seconds() + 999 }))).toBe('not_yet_valid');
  });

  test('leaving out exp or iat does not escape maxJwtDuration', async () => {
    const { outcome } = await gateWith({ requiredClaims: [] }, { maxJwtDuration: 900 });
    expect(await outcome(token())).toBe('allowed');
    expect(await outcome(token({ exp: undefined }))).toBe('lifetime_too_long');
    expect(await outcome(token({ iat: undefined, exp: seconds() + 2000 }))).toBe('lifetime_too_long');
  });
});

describe('identity', () => {
  test('scopes are mapped in order, and an item with a space is dropped', async () => {
    const { identity } = await gateWith({
      scopeClaim: ['scp', '/a/b~1c'],
      scopeMap: { all: ['$DATA', 'MAIL'], none: [] },
    });
    expect(
      (await identity(token({ a: { 'b/c': ['x', 'all', 'crm $SETUP', 'none', 7, 'constructor', 'MAIL'] } }))).scopes,
    ).toEqual(['x', '$DATA', 'MAIL', 'constructor']);
    expect(await identity(token())).toBe('missing_claim');
  });

  test('roles come from every claim named; the client from the first', async () => {
    const { identity } = await gateWith();
    const claims = { roles: 'Domain Admins', realm_access: { roles: ['a', 1] }, cid: 'late', client_id: 'early' };
    expect(await identity(token(claims))).toMatchObject({ roles: ['Domain Admins', 'a'], client: 'early' });
  });

  test.each([
    [{ CN: ['first', 'second'] }, 'first'],
    [{ CN: 7, upn: [], preferred_username: 'name' }, 'name'],
    [{ email: 'a@example.com', email_verified: 'false' }, USER],
    [{ username: 'only for introspection' }, USER],
  ])('the name of %j', async (claims, user) => {
    expect(await (await gateWith()).identity(token(claims))).toMatchObject({ user });
  });

  test('an unverified address is no name even as userIdentifier', async () => {
    const { outcome } = await gateWith({ userIdentifier: 'email' });
    expect(await outcome(token({ email: 'a@example.com', email_verified: false }))).toBe('no_user_name');
  });

  test('allowedNames ignores letter case, and is anchored', async () => {
    const { outcome } = await gateWith({ allowedNames: ['*/o=example', 'svc.*'] });
    const names = [USER, 'svc.a', 'CN=A/O=Example/C=X', 'svcXa'];
    expect(await Promise.all(names.map((CN) => outcome(token({ CN }))))).toEqual([
      'allowed',
      'allowed',
      'name_not_allowed',
      'name_not_allowed',
    ]);
  });
});

test.each([
  ['cn=User\\, Test,ou=Sales,o=Acme', 'CN=User, Test/OU=Sales/O=Acme'],
  ['CN = B\\C3\\BCro , O=Acme', 'CN=Büro/O=Acme'],
  ['cn=\\ a\\ ,o=a=b', 'CN= a /O=a=b'],
  ['cn=a\\2Fo=b', undefined],
  ['cn=a+uid=b,o=c', undefined],
  ['cn=#0401,o=c', undefined],
  ['cn=\\FF', undefined],
  ['cn=,o=c', undefined],
  ['cn=a,', undefined],
  ['cn=a\\', undefined],
  ['tester', undefined],
])('the DN %s', (dn, name) => {
  expect(toDominoName(dn)).toBe(name);
});

describe('several providers', () => {
  test('the refusal is from the one that got furthest', async () => {
    const jwt = {
      first: { iss: ISS, key: newKey('one').jwk },
      second: { iss: ISS, key: key.jwk, clientIds: 'web' },
      third: { iss: ISS, key: key.jwk, aud: 'x' },
    };
    const { validation } = await (await openGate({ jwt })).decide(token());
    expect([validation.provider.id, validation.refusal.code]).toEqual(['jwt/second', 'wrong_client']);
  });

  test('a key without iss serves only issuers that no provider claims', async () => {
    const loose = newKey('loose');
    const { outcome } = await openGate({ jwt: { loose: { key: loose.pem }, acme: { iss: ISS, key: key.jwk } } });
    expect(await outcome(loose.sign(goodClaims('anyone')))).toBe('allowed');
    expect(await outcome(loose.sign(goodClaims(ISS)))).toBe('unknown_key');
  });
});
