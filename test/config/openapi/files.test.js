// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the config's own syntax.
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../../src/config/load.ts';
import { describeApi } from '../../../src/config/openapi/description.ts';
import { configFolder, write } from '../../support/keepgate.js';
import { described, folderWith, listed, needs, read, YAML_HEAD } from './support.js';

const ONE = described({ '/a': { get: needs('x') } });

describe('YAML', () => {
  const text = `${YAML_HEAD}x-reader: &reader {security: [{oauth: [read]}]}
x-admin: &admin {security: [{oauth: [admin]}]}
paths:
  /a: &item
    get:
      <<: [*reader, *admin]
      operationId: größe
    put:
      security: [{oauth: [write]}]
      <<: *reader
  /b: *item
`;

  test("merges keys, with an object's own first", () => {
    expect(listed(text)).toEqual(['GET /a read', 'PUT /a write', 'GET /b read', 'PUT /b write']);
  });

  const utf16 = Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  test.each([
    ['UTF-8 with a mark', `\uFEFF${text}`],
    ['UTF-16 LE', utf16],
    ['UTF-16 BE', Buffer.from(utf16).swap16()],
  ])('is read in %s', (_, file) => {
    expect(read(file).operations[0]).toMatchObject({ name: 'größe', origin: expect.stringMatching(/api\.yaml:7$/) });
  });

  test('a comment in JSON does not become a part of the next key', () => {
    expect(listed(JSON.stringify(ONE).replace('"security"', '// why\n "security"'))).toEqual(['GET /v1/a x']);
  });
});

describe('$ref', () => {
  test('leads to path items, operations and schemes, from the file that it stands in', () => {
    const paths = { '/a': { $ref: 'my%20paths.yaml#/~1a', post: needs('own'), summary: 'x' } };
    const components = { securitySchemes: { oauth: { $ref: 'schemes.json#/list/0' } } };
    const files = {
      'my paths.yaml': "/a:\n  summary: y\n  get: {$ref: '#/op'}\nop: {security: [{oauth: [x]}]}",
      'schemes.json': { list: [{ type: 'oauth2' }] },
    };
    const file = described(paths, { components });
    expect(listed(file, { files })).toEqual(['POST /v1/a own', 'GET /v1/a x']);
    const { operations, warnings } = read(file, { files });
    expect([path.basename(operations[1].origin), warnings]).toEqual(['my paths.yaml:3', []]);
  });

  test('in schemas does no harm, and nor do their rings and repeated keys', () => {
    const responses = "{a: {$ref: 'https://files.example.com/a'}, b: &ring {b: *ring, c: 1, c: 2}, d: {$ref: none}}";
    expect(listed(`${YAML_HEAD}paths: {/a: {get: {responses: ${responses}}}}`)).toEqual(['GET /a']);
  });
});

test('an example, a schema or an extension may have the key "security"', () => {
  const keys = 'parameters: [{example: {security: [a]}}], x-a: {security: [a]}, responses: {x-a: {security: [a]}}';
  const more = 'definitions: {security: {type: string}}';
  expect(listed(`${YAML_HEAD}paths: {/a: {get: {${keys}}}}\n${more}`)).toEqual(['GET /a']);
});

describe('a bad file', () => {
  const paths = (text) => `${YAML_HEAD}paths:\n  ${text}`;
  const operation = (text) => paths(`/a:\n    get:\n      ${text}`);
  const levels = Array.from({ length: 12 }, (_, n) => `x-${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`);

  test.each([
    ['', '', 'is empty'],
    ['openapi: 3.1.0\npaths: [', ':2', 'is not valid YAML'],
    ['<html>\n</html>', ':1', 'is not an OpenAPI file'],
    ['paths: {}', ':1', 'neither "openapi" nor "swagger"'],
    ['a: 1\nopenapi: 4.0.0', ':2', 'has the version "4.0.0"'],
    ['openapi: 3.1.0', ':1', 'has no "paths"'],
    [paths('{}'), ':3', 'lists no operation'],
    [`${paths('/a: {get: {}}')}\n---\nb: 1`, ':6', 'a second YAML document'],
    ['{"openapi": "3.1.0"\n"paths": {}}', ':2', 'a comma is missing'],
    [Buffer.from('a: 1\nb: größe', 'latin1'), ':2', 'is not valid UTF-8'],
    [paths('a: {get: {}}'), ':4', 'must start with /'],
    [paths('/a: {get: {}}\n/b: {get: {}}'), ':5', '"/b" must be indented under "paths"'],
    [paths('/a:\n  get: {}'), ':5', '"get" must be indented under its path'],
    [paths('/a:\nget: {}'), ':5', '"get" must be indented under its path'],
    [paths('/a:\n    get:\n    summary: a'), ':5', 'indent its keys under it'],
    [operation('responses:\n        security: [{oauth: [a]}]'), ':7', 'indented too far'],
    [operation('responses:\n        200:\n          security: [{oauth: [a]}]'), ':8', 'indented too far'],
    [operation('parameters:\n      - name: a\n        security: [{oauth: [a]}]'), ':8', 'indented too far'],
    [paths('/a: {get: {}}\ninfo:\n  security: [{oauth: [a]}]'), ':6', 'indented too far'],
    [paths('/a/%2e%2e: {get: {}}'), ':4', 'has a dot segment'],
    [paths('/a: {get: {}}\n  /a: {put: {}}'), ':5', 'the key "/a" is repeated'],
    [paths('/a:\n    security: []\n    get: {}'), ':5', 'means nothing on a path'],
    [paths('/a: *none'), ':4', 'an alias with no anchor'],
    [paths('/a: &a {<<: *a}'), ':4', '"<<" must name an object'],
    [paths("/a: {$ref: 'https://me:secret@files.example.com/a'}"), ':4', 'has a $ref to a URL, and nothing is fetched'],
    [paths("/a: {$ref: '//files.example.com/a'}"), ':4', 'has a $ref to a URL'],
    [paths('/a: {$ref: none.yaml}'), ':4', 'none.yaml, which does not exist'],
    [paths("/a: {$ref: '#/none'}"), ':4', 'leads to nothing'],
    [paths("/a: {$ref: '#/paths/~1a'}"), ':4', 'leads in a ring'],
    [paths('/a:\n    $ref: #/x'), ':5', 'put it in quotes'],
    [paths("/a: {$ref: '#/x-a', get: {}}\nx-a: {get: {}}"), ':4', 'is set both here and'],
    [operation('security:'), ':6', '"security" must be a list'],
    [operation('security: [oauth]'), ':6', 'must be an object'],
    [operation('security: [{oauth: read}]'), ':6', 'must have a list of scopes'],
    [operation('security: [{oauth: [read write]}]'), ':6', 'one scope, with no spaces'],
    [operation('security: [{OAuth: [read]}]'), ':6', '"OAuth", which is not in components.securitySchemes'],
    [operation('secuirty: [{oauth: [read]}]'), ':6', 'did you mean "security"?'],
    [operation('security: [{oauth: [a]}]\n      security: []'), ':7', 'the key "security" is repeated'],
    [operation('security: [{oauth: []}]').replace('oauth2', 'oauth'), ':2', 'must have one of the types'],
    [['x-0: &a0 x', ...levels].join('\n'), ':8', 'over 2 million values'],
    [`a: ${'['.repeat(5000)}`, ':1', 'maxDepth (200)'],
    [`{"a": ${'['.repeat(5000)}`, ':1', 'is nested over 200 deep'],
  ])('%# is an error with its place', (file, line, words) => {
    const { errors } = read(file);
    expect(errors).toEqual([expect.stringContaining(words)]);
    expect(errors[0]).toMatch(new RegExp(`^api\\.yaml${line}: apis\\.shop: `));
    expect(errors[0]).not.toContain('secret');
  });

  test('is refused over 32 MiB', () => {
    const folder = folderWith(ONE);
    fs.truncateSync(path.join(folder, 'api.json'), 32 * 1024 * 1024 + 1);
    expect(() => loadConfig(folder, {})).toThrow(/has 1 error:\s+\S+api\.json: apis\.shop: is over 32 MiB/);
  });

  test.each([
    [undefined, 'openapi: is required'],
    ['https://api.example.com/openapi.json', 'is a URL, and nothing is fetched'],
    ['none.yaml', '"none.yaml" was not found'],
    ['a.json', 'is not an OpenAPI file'],
  ])('is told for the name %s', (openapi, words) => {
    expect(read('', { api: { openapi } }).errors).toEqual([expect.stringContaining(words)]);
  });
});

describe('in the config folder', () => {
  test('a file is no config: over 1 MiB, named by a variable, or in an entry that is off', () => {
    const apis = { shop: { openapi: '${NAME}.json' }, old: { active: false, openapi: './old.json' } };
    const files = { 'big.json': { ...ONE, 'x-more': 'x'.repeat(2 ** 20) }, 'old.json': { ...ONE, leeway: 7 } };
    const config = loadConfig(configFolder({ apis }, files), { NAME: 'big' });
    expect([config.apis.length, config.warnings]).toEqual([1, []]);
    expect(config.settings.leeway).not.toBe(7);
  });

  test('a config file that is named by mistake keeps its rules', () => {
    const apis = { old: { active: false, openapi: 'rules.json' } };
    const folder = configFolder({ apis }, { 'rules.json': { rules: { admin: { scopes: 'admin' } } } });
    expect(loadConfig(folder, {}).settings.rules).toHaveProperty('admin');
  });

  test.each([
    ['api.json', ONE, 'no entry names, so it guards nothing'],
    ['api.yaml', 'openapi: 3.1.0\npaths: {}', 'no entry names, so it guards nothing'],
    ['apis.json.txt', '{}', 'is not read, since its name does not end in .json'],
    ['apis.jsonc', '{}', 'is not read, since its name does not end in .json'],
  ])('%s is told to guard nothing', (name, content, warning) => {
    const others = { 'compose.yaml': 'services: {}', 'old.json.bak': '{}' };
    expect(loadConfig(configFolder({}, { [name]: content, ...others }), {}).warnings).toEqual([
      expect.stringContaining(warning),
    ]);
  });
});

test('files are parsed again only once one of them holds something else', () => {
  const item = 'get: {security: [{oauth: [x]}]}';
  const folder = folderWith(described({ '/a': { $ref: 'a.yaml' } }), { files: { 'a.yaml': item } });
  const operations = () => describeApi(path.join(folder, 'api.json')).operations;
  const first = operations();
  write(folder, { 'a.yaml': item });
  expect(operations()).toBe(first);
  write(folder, { 'a.yaml': item.replace('x', 'y') });
  expect(operations()[0].security[0][0].scopes).toEqual(['y']);
});

test('a config object names its file from its folder', () => {
  const object = { apis: { shop: { openapi: 'api.json' } } };
  expect(loadConfig({ folder: folderWith(ONE), object }, {}).apis[0].operations).toHaveLength(1);
});
