import { describe, expect, test } from 'vitest';
import { notesFor } from '../../../src/admin/warnings/notes.ts';
import { warningsFor } from '../../../src/admin/warnings/warnings.ts';
import { loadConfig } from '../../../src/config/load.ts';
import { ISS, key, ORDERS, plain } from '../../support/advice.js';
import { configFolder } from '../../support/keepgate.js';

const load = (config, files) =>
  loadConfig(configFolder(config, { ...(config.apis && { 'orders.yaml': ORDERS }), ...files }), {});
const warnings = (config, files) => warningsFor(load(config, files));
const only = (words) => (words ? [expect.stringContaining(words)] : []);
const admin = { path: '/admin', roles: 'manager' };
const apis = (more) => ({ orders: { openapi: 'orders.yaml', ...more } });

test.each([
  [admin, { path: '/settings' }, 'changes the path of the entry of this name in'],
  [admin, { methods: 'POST', exact: true }, 'changes the exact and methods of'],
  [{ roles: 'manager' }, { path: '/settings' }, 'changes the path'],
  [{ ...admin, methods: ['GET', 'PUT'] }, { path: '/admin', methods: ['put', 'get'], exact: false }, undefined],
  [admin, { roles: 'owner' }, undefined],
  [admin, { path: '/settings', active: false }, undefined],
  [{ report: true }, admin, undefined],
])('the rule %j, and %j in a later file: %s', (first, later, words) => {
  expect(warnings(plain({ rules: { admin: first } }), { 'b.json': { rules: { admin: later } } })).toEqual(only(words));
});

test.each([
  ['allow', { path: '/' }, {}, 'Set "exact": true'],
  ['deny', { path: '/*', methods: 'GET' }, {}, 'in spite of "deny"'],
  ['deny', { path: '/', exact: true }, {}, undefined],
  ['deny', { path: '/', exact: false }, { admin }, undefined],
  ['deny', { path: '/static' }, { admin }, undefined],
  ['deny', { path: '/*.js' }, { admin }, undefined],
  ['deny', { path: '/shop' }, { cart: { path: '/shop/cart' } }, 'beside the rule "cart"'],
  ['allow', { path: '/shop' }, { cart: { path: '/shop/cart' } }, undefined],
  ['deny', { path: '/shop' }, { cart: { path: '/shop/cart' }, all: {} }, undefined],
  ['deny', { path: '/shop' }, { cart: { path: '/shop/cart' }, all: { restrictOnly: true } }, 'beside'],
  ['allow', { path: '/admin' }, { admin }, 'a longer path or "exact": true'],
  ['allow', { path: '/admin', exact: true }, { admin }, undefined],
  ['allow', { path: '/admin' }, { admin: { ...admin, exact: true } }, undefined],
  ['allow', { path: '/admin', exact: true }, { admin: { ...admin, exact: true } }, 'can never hold'],
  ['allow', { path: '/f/a.pdf' }, { files: { path: '/f/{id}.pdf' } }, 'can never hold'],
  ['allow', { path: '/f/*.min.js' }, { files: { path: '/f/*.js' } }, 'can never hold'],
  ['allow', { path: '/f/*.js' }, { files: { path: '/f/*.pdf' } }, undefined],
])('under %s, the public rule %j beside %j: %s', (unmatched, open, others, words) => {
  const rules = { ...others, open: { ...open, public: true } };
  expect(warnings(plain({ forwardAuth: { unmatched }, rules }))).toEqual(only(words));
});

test.each([
  ['/users/:id/files/:name.:type', '"/users/{id}/files/{name}.{type}"'],
  ['/users/<int:id>', '"/users/{id}"'],
  ['/users/[id]', '"/users/{id}"'],
  ['/users/[0-9]+', 'regular expression'],
  ['/(admin|staff)', 'regular expression'],
  ['/admin/.*', 'regular expression'],
  ['/admin$', 'regular expression'],
  ['/orders/{id}:cancel/{name}.*', undefined],
  ['/odata/Products(1)/$metadata/urn:a:b/c++', undefined],
])('the path %s: %s', (path, words) => {
  expect(warnings(plain({ rules: { one: { path } } }))).toEqual(only(words));
});

test('a star in iss', () => {
  expect(warnings(plain({}, { iss: 'https://sso.example.com/realms/*' }))).toEqual(only('one file for each realm'));
});

describe('with two providers', () => {
  const two = (top, ours, theirs) => {
    const config = plain(top, ours);
    config.jwt.partner = { iss: 'partner', key: key.jwk, aud: 'api', ...theirs };
    return config;
  };
  const APART = { allowedNames: '*@partner.example' };
  const DISCOVERED = { ...APART, iss: undefined, key: undefined, providerUrl: 'https://partner.example' };
  const ASKS = 'rules.admin.providers: is not set, and each of jwt/acme and jwt/partner can write';

  test.each([
    [{ admin }, APART, ASKS],
    [{ admin: { claims: { groups: 'staff' } } }, APART, ASKS],
    [{ admin: { path: '/t/{id}', condition: 'claims.tenant == path.id' } }, APART, ASKS],
    [{ admin, other: { ...admin, path: '/other' } }, APART, 'Do the same in "other"'],
    [{ admin: { ...admin, providers: 'jwt/acme' } }, APART, undefined],
    [{ admin, all: { providers: 'jwt/acme' } }, APART, undefined],
    [{ admin, part: { path: '/admin', exact: true, providers: 'jwt/acme' } }, APART, ASKS],
    [{ admin: { ...admin, condition: 'user.provider == "jwt/acme"' } }, APART, undefined],
    [{ admin: { claims: { iss: ISS } } }, APART, undefined],
    [{ admin: { claims: { iss: ISS } } }, DISCOVERED, ASKS],
    [{ admin: { condition: `claims.iss == "${ISS}"` } }, DISCOVERED, ASKS],
    [{ admin: { scopes: 'write' } }, APART, undefined],
    [{ admin }, { iss: ISS, clientIds: 'cli' }, undefined],
  ])('the rules %j, and the second with %j: %s', (rules, theirs, words) => {
    expect(warnings(two({ rules }, {}, theirs))).toEqual(only(words));
  });

  test("an API's providers count for the rules under it", () => {
    const rules = { admin: { ...admin, path: '/v1/orders' } };
    expect(warnings(two({ rules, apis: apis({ providers: 'jwt/acme' }) }, {}, APART))).toEqual([]);
  });

  test.each([
    [undefined, undefined, true],
    ['*@example.com', 'bot@EXAMPLE.com', true],
    ['a*', '*@partner.example', true],
    ['*@example.com', '*@partner.example', false],
    [undefined, '*@partner.example', false],
    ['*', '*', false],
  ])('the names %j and %j can collide unnoticed: %s', (ours, theirs, collide) => {
    const found = warnings(two({}, { allowedNames: ours }, { allowedNames: theirs }));
    expect(found).toEqual(only(collide && 'can give the same user name'));
  });
});

test.each([
  ['10.0.0.0/8', '10.1.2.3', true],
  ['10.1.2.0/24', '10.0.0.0/8', true],
  ['2001:db8::/32', '2001:db8::1', true],
  ['10.1.2.0/24', '10.1.3.0/24', false],
])('from %s, with the trusted proxy %s: %s', (from, trustedProxies, warns) => {
  const config = plain({ forwardAuth: { trustedProxies }, rules: { office: { from } } });
  expect(warnings(config)).toEqual(only(warns && `covers the trusted proxy ${trustedProxies}`));
});

describe('with an API', () => {
  test.each([
    [{}, { path: '/v1/health' }, 'does not open the operation "GET /health" ('],
    [{ anonymous: true }, { path: '/v1/health' }, undefined],
    [{}, { path: '/v1' }, 'not narrower than the API "orders"'],
    [{ report: true }, { path: '/v1' }, 'once the dry-run rules are enforced'],
    [{}, { path: '/v1/docs' }, undefined],
  ])('%j, the public rule %j: %s', (api, open, words) => {
    const found = warnings(plain({ apis: apis(api), rules: { open: { ...open, public: true } } }));
    expect(found.filter((line) => line.includes('rules.open'))).toEqual(only(words));
  });

  test('its host is checked as that of a rule', () => {
    const config = (forwardAuth) => plain({ forwardAuth, apis: apis({ host: 'api.example.com', anonymous: true }) });
    expect(warnings(config({}))).toEqual(only('may get around the API "orders"'));
    expect(warnings(config({ unmatched: 'deny' }))).toEqual([]);
    expect(warnings(config({ hosts: 'example.com' }))).toEqual(only('apis.orders.host: names api.example.com'));
  });

  test('its dry run is noted', () => {
    expect(notesFor(load(plain({ apis: apis({ report: true }) }))).join()).toMatch(/dry run.*the API "orders"/);
  });
});

test.each([
  ['exakt', 'did you mean "exact"?'],
  ['role', 'did you mean "roles"?'],
  ['abc', 'the keys here are active, '],
  ['users', 'the keys here are active, '],
])('the unknown key %s: %s', (name, words) => {
  expect(() => load(plain({ rules: { one: { [name]: true } } }))).toThrow(words);
});
