// Runs the benchmark: all parts, or those named as arguments. docs/performance.md describes the method.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bearer, send } from '../test/support/net.js';
import { load, median, ROUNDS, race, SECONDS } from './measure.js';
import * as servers from './servers.js';
import { fillRevocations, floodLogins, loginUsers, slowestSpread } from './state.js';
import { forge, startIssuer } from './tokens.js';

const DISTINCT = 200_000;
const home = fs.mkdtempSync(path.join(os.tmpdir(), 'keepgate-bench-'));
process.on('exit', () => fs.rmSync(home, { recursive: true, force: true }));
const issuer = await startIssuer(home);
const oneProvider = { jwt: { bench: { providerUrl: issuer.url } } };
const keepgate = (config = oneProvider) => servers.keepgate(servers.configFolder(home, config));

const files = {};
const once = (name, count, make) => (files[name] ??= issuer.tokenFile(name, count, make));
const repeated = () => once('repeated', 1000);
// Far more than any contender's cache holds, so that a token is new again when its turn comes back.
const distinct = (count = 60_000) => once(`distinct-${count}`, count);

const targets = [];
function target(name, value, relation, bound) {
  const met = relation === 'at least' ? value >= bound : value <= bound;
  targets.push(`| ${name} | ${value.toFixed(value < 10 ? 2 : 0)} | ${relation} ${bound} | ${met ? 'met' : 'MISSED'} |`);
}

const ask = (server, token) =>
  send(server.url, '/auth/traefik', {
    headers: { ...bearer(token), 'x-forwarded-uri': '/', 'x-forwarded-method': 'GET' },
  });

/** A contender that skipped a check would look fast, so each must refuse these first. */
async function provesItsChecks(name, server) {
  const [good, other] = [await issuer.token(0), await issuer.token(1)];
  const bad = await Promise.all(
    [{ iss: 'other' }, { aud: 'other' }, { exp: 1 }].map((claims) => issuer.token(0, claims)),
  );
  bad.push(good.replace(/[^.]+$/, other.split('.')[2]));
  const statuses = [];
  for (const token of [good, ...bad]) statuses.push((await ask(server, token)).status);
  if (statuses.join() !== '200,401,401,401,401')
    throw new Error(`${name} answered ${statuses} to one good and four bad tokens`);
}

async function contenders() {
  const all = {
    keepgate: await keepgate(),
    HAProxy: await servers.haproxy(issuer),
    mod_oauth2: await servers.apache(issuer, home),
    'Hono + jose': await servers.script('hono-jose', { issuer: issuer.url, pem: issuer.pem }),
    Express: await servers.script('express', { issuer: issuer.url }),
  };
  for (const [name, server] of Object.entries(all)) await provesItsChecks(name, server);
  return all;
}

const on = (all, file) => Object.fromEntries(Object.entries(all).map(([name, server]) => [name, { server, file }]));
const stopAll = (all) => Promise.all(Object.values(all).map((server) => server.stop()));

const parts = {
  async repeat() {
    const all = await contenders();
    const reply = await ask(all.keepgate, await issuer.token(0));
    const headers = Object.fromEntries(
      Object.entries(reply.headers).filter(([name]) => /^(x-auth|c[ao].*-)/.test(name)),
    );
    const bare = {
      'Hono, checking nothing': await servers.script('bare-hono', { headers }),
      'node:http, batched': await servers.script('bare-batched', { headers }),
      'bare node:http': await servers.script('bare', { headers }),
    };
    const { ratio } = await race('1,000 tokens, repeated', on({ ...bare, ...all }, await repeated()));
    for (const name of ['Hono, checking nothing', 'node:http, batched'])
      console.log(`\n${name}, against bare node:http: ${ratio(name, 'bare node:http').toFixed(2)}.`);
    await stopAll(bare);
    target('Repeat: rate against bare node:http', ratio('keepgate', 'bare node:http'), 'at least', 0.8);
    target('Repeat: rate against HAProxy', ratio('keepgate', 'HAProxy'), 'at least', 1.25);
    target('Repeat: p99 against bare node:http', ratio('keepgate', 'bare node:http', 'p99'), 'at most', 1.5);
    await stopAll(all);
  },

  async new() {
    const all = await contenders();
    const { ratio } = await race('Each token new', on(all, await distinct()));
    if ((await all.keepgate.metric('token_cache_hits_total')) > 0) throw new Error('some tokens were not new');
    target('New: rate against Hono + jose', ratio('keepgate', 'Hono + jose'), 'at least', 0.9);
    target('New: rate against HAProxy', ratio('keepgate', 'HAProxy'), 'at least', 0.35);
    target('New: rate against mod_oauth2', ratio('keepgate', 'mod_oauth2'), 'at least', 1);
    target('New: rate against Express', ratio('keepgate', 'Express'), 'at least', 1);
    await stopAll(all);
  },

  async scale() {
    const jwt = Object.fromEntries(
      Array.from({ length: 100 }, (_, n) => [`p${n}`, { providerUrl: `${issuer.url}/p${n}` }]),
    );
    // The first 97 are on the paths that are asked for, so every request meets one more rule.
    const rule = (n) => [
      `r${n}`,
      { path: n < 500 ? `/api/v1/lists/view${n}` : `/app${n}/*/reports`, scopes: ['$DATA'] },
    ];
    const all = {
      small: await keepgate(),
      large: await keepgate({ jwt, rules: Object.fromEntries(Array.from({ length: 1000 }, (_, n) => rule(n))) }),
    };
    const spread = await once('spread', 1000, (n) => issuer.token(n, { iss: `${issuer.url}/p${n % 100}` }));
    const [small, large] = ['one provider', '100 providers, 1,000 rules'];
    const { ratio } = await race('A large config', {
      [small]: { server: all.small, file: await repeated() },
      [large]: { server: all.large, file: spread },
    });
    target('Large config: rate against one provider', ratio(large, small), 'at least', 0.9);
    await stopAll(all);
  },

  async forged() {
    const all = { valid: await keepgate(), forged: await keepgate() };
    await load(all.forged, { file: await repeated(), seconds: 2 });
    const { ratio } = await race('Forged tokens', {
      'new and valid': { server: all.valid, file: await distinct() },
      forged: { server: all.forged, file: forge(await distinct(), 60_000), status: 401 },
    });
    const misses = async () => sleep(500).then(() => all.forged.metric('token_cache_misses_total'));
    const before = await misses();
    await load(all.forged, { file: await repeated(), seconds: 2 });
    target('Forged: rate against new valid tokens', ratio('forged', 'new and valid'), 'at least', 1);
    target('Forged: good tokens pushed out of the cache', (await misses()) - before, 'at most', 0);
    await stopAll(all);
  },

  async revoked() {
    const folder = servers.configFolder(home, oneProvider);
    await fillRevocations(folder, issuer.url, 100_000);
    const all = { 'no revocations': await keepgate(), '100,000 revocations': await servers.keepgate(folder) };
    await sleep(3000);
    const idle = all['100,000 revocations'].megabytes();
    const { ratio } = await race('Revocations', on(all, await repeated()));
    console.log(`\nIdle memory with 100,000 revocations: ${idle.toFixed(0)} MB.`);
    target('100,000 revocations: rate against none', ratio('100,000 revocations', 'no revocations'), 'at least', 0.9);
    await stopAll(all);
  },

  async spread() {
    target(
      'Logout to refusal on three replicas, slowest of 30, s',
      await slowestSpread(home, oneProvider, issuer, 30),
      'at most',
      1,
    );
  },

  async flood() {
    const server = await keepgate({ ...oneProvider, login: { users: await loginUsers() } });
    const work = { file: await repeated(), seconds: 5 };
    await load(server, work);
    const calm = await load(server, work);
    const end = floodLogins(server);
    const flooded = await load(server, work);
    const show = ({ rate, p99 }) =>
      `${Math.round(rate).toLocaleString('en')} requests/s, p99 ${(p99 / 1000).toFixed(1)} ms`;
    console.log(`\nRepeat tokens: ${show(calm)}. In a flood of wrong passwords: ${show(flooded)}.`);
    console.log(`The flood was answered: ${JSON.stringify(await end())}.`);
    await server.stop();
  },

  async memory() {
    const file = await distinct(DISTINCT);
    const roles = (n) => Array.from({ length: 760 }, (_, role) => `role-${n % 10}-number-${role}`);
    const bulky = await once('bulky', 5000, (n) => issuer.token(n, { realm_access: { roles: roles(n) } }));
    const server = await keepgate();
    await sleep(3000);
    target('Memory, MB: idle', server.megabytes(), 'at most', 100);
    for (const [name, tokens, count] of [
      ['after 200,000 distinct tokens', file, DISTINCT],
      ['after 200,000 more', file, 2 * DISTINCT],
      ['after 50,000 more of 20 KB', bulky, 50_000],
    ]) {
      while ((server.offsets?.[tokens] ?? 0) < count) await load(server, { file: tokens, seconds: 5 });
      target(`Memory, MB: ${name}`, server.megabytes(), 'at most', 200);
    }
    await server.stop();
  },

  async start() {
    const times = [];
    for (let round = 0; round < 7; round++) {
      const started = performance.now();
      const server = await keepgate({ jwt: { file: { iss: issuer.url, keyFile: issuer.keyFile } } });
      times.push((performance.now() - started) / 1000);
      await server.stop();
    }
    target('Start to ready with a key file, s', median(times), 'at most', 1);
  },

  async nginx() {
    const gate = await keepgate();
    const all = {
      'nginx alone': await servers.nginx(home),
      'nginx and keepgate': await servers.nginx(home, gate.port),
    };
    const work = { file: await repeated(), connections: 1, route: '/' };
    const result = await race(
      'Through nginx, one request at a time',
      Object.fromEntries(Object.entries(all).map(([name, server]) => [name, { server, ...work }])),
    );
    const added = (figure) =>
      ((result.median('nginx and keepgate', figure) - result.median('nginx alone', figure)) / 1000).toFixed(3);
    console.log(`\nAdded latency: ${added('p50')} ms at the median, ${added('p99')} ms at p99.`);

    // A closed connection lingers in the kernel's table for a minute, so the table shows all that were opened.
    const clientPorts = () => {
      const rows = fs.readFileSync('/proc/net/tcp', 'utf8').matchAll(/^\s*\d+: \w+:(\w+) \w+:(\w+)/gm);
      const pairs = [...rows].map((row) => row.slice(1).map((hex) => Number.parseInt(hex, 16)));
      return new Set(pairs.filter((pair) => pair.includes(gate.port)).flat());
    };
    const before = clientPorts();
    const { requests } = await load(all['nginx and keepgate'], { ...work, connections: 32 });
    const opened = [...clientPorts()].filter((port) => !before.has(port)).length;
    console.log(`With 32 clients, nginx sent ${requests.toLocaleString('en')} checks over ${opened} new connections.`);
    await stopAll({ ...all, gate });
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
const unknown = chosen.find((name) => !parts[name]);
if (unknown) throw new Error(`there is no part "${unknown}"; the parts are ${Object.keys(parts).join(', ')}`);
const haproxyVersion = execFileSync('sh', ['-c', 'PATH=$PATH:/usr/sbin haproxy -v']).toString().split(' ')[2];
console.log(`${os.cpus()[0].model}, ${os.cpus().length} cores; Node ${process.version}; HAProxy ${haproxyVersion}`);
console.log(`${ROUNDS} rounds of ${SECONDS} s; tokens of ${(await issuer.token(100)).length} bytes`);
for (const name of chosen) await parts[name]();
console.log(`\n| Target | Measured | Wanted | |\n| --- | --- | --- | --- |\n${targets.join('\n')}`);
