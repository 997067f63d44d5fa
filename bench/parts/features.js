// What each setting costs, beside a gate without it.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { mainOf, RELEASES } from '../../test/support/build-released.js';
import { newAuthority } from '../../test/support/certificates.js';
import { send } from '../../test/support/net.js';
import { prover } from '../../test/support/proofs.js';
import { newKey } from '../../test/support/tokens.js';
import { load, race } from '../measure.js';
import {
  distinct,
  fillCache,
  home,
  issuer,
  keepgate,
  on,
  once,
  oneProvider,
  repeated,
  stopAll,
  target,
} from '../setting.js';

const HOST = 'app.example.com';

function fileWith(name, content) {
  fs.writeFileSync(path.join(home, name), content);
  return path.join(home, name);
}

const withUpstreamToken = () => ({
  ...oneProvider,
  JwtIssuer: 'keepgate',
  JwtPrivateKeyFile: fileWith(`pair-${randomUUID()}.pem`, newKey('pair', 'RS256').privatePem),
  upstreamToken: { aud: 'app' },
});

/** Signs in as a browser would, and resolves to the session's cookie. */
async function signIn(gate, n) {
  const headers = { host: HOST, 'x-forwarded-proto': 'https', 'x-forwarded-for': `127.1.${n >> 8}.${n & 255}` };
  const cookiesOf = (reply) => (reply.headers['set-cookie'] ?? []).map((line) => line.split(';')[0]);
  const follow = (base, reply, more) => {
    const { pathname, search } = new URL(reply.headers.location);
    return send(base, pathname + search, { headers: more });
  };
  const started = await send(gate.url, '/oidc/sign-in?return=/', { headers });
  const ended = await follow(gate.url, await follow(issuer.url, started), {
    ...headers,
    cookie: cookiesOf(started).join('; '),
  });
  return cookiesOf(ended).find((cookie) => cookie.startsWith('__Host-keepgate='));
}

export async function features() {
  const condition =
    "claims.azp == 'web-client' && path.view.startsWith('view') && (request.method == 'GET' || 'editor' in user.roles)";
  const all = {
    plain: await keepgate(),
    'decisionLog: all': await keepgate(
      { ...oneProvider, decisionLog: 'all' },
      { stdout: fs.openSync(path.join(home, 'log'), 'w') },
    ),
    'a condition': await keepgate({ ...oneProvider, rules: { views: { path: '/api/v1/lists/{view}', condition } } }),
    upstreamToken: await keepgate(withUpstreamToken()),
  };
  const sessions = await keepgate({
    oidc: { bench: { providerUrl: issuer.url, clientId: 'gate', clientSecret: 'hush' } },
    signIn: { origins: `https://${HOST}` },
  });
  const cookies = [];
  for (let n = 0; n < 1000; n++) cookies.push(await signIn(sessions, n));
  const { ratio } = await race('Settings, on 1,000 tokens or sessions', {
    ...on(all, await repeated()),
    'signed-in sessions': { server: sessions, file: fileWith('cookies', `${cookies.join('\n')}\n`) },
  });
  target('A signed-in session: rate against a token', ratio('signed-in sessions', 'plain'), 'at least', 0.8);
  target('`decisionLog: "all"`: rate against plain', ratio('decisionLog: all', 'plain'), 'at least', 0.6);
  target('A condition: rate against plain', ratio('a condition', 'plain'), 'at least', 0.85);
  target('`upstreamToken`: rate against plain', ratio('upstreamToken', 'plain'), 'at least', 0.7);
  await stopAll({ ...all, sessions });
}

/** V8 tunes itself to a gate's first load. With `upstreamToken`, the first checks all wait, for their signatures. */
export async function burst() {
  for (const [name, config] of [
    ['Plain', oneProvider],
    ['`upstreamToken`', withUpstreamToken()],
  ]) {
    const all = { calm: await keepgate(config), burst: await keepgate(config) };
    await load(all.burst, { file: await repeated(), seconds: 3, connections: 500 });
    const { ratio } = await race(`${name}, after a first load from 500 connections`, on(all, await repeated()));
    target(`${name}: rate after a first load from 500 connections, against a calm start`, ratio('burst', 'calm'));
    await stopAll(all);
  }
}

export async function release() {
  const all = { now: await keepgate(), 'last release': await keepgate(oneProvider, { main: mainOf(RELEASES.at(-1)) }) };
  const { ratio } = await race('This build and the last release, on 1,000 tokens', on(all, await repeated()));
  target('1,000 tokens: rate against the last release', ratio('now', 'last release'), 'at least', 0.85);
  await stopAll(all);
}

export async function tls() {
  const { key, cert } = await (await newAuthority()).issue();
  const all = {
    plain: await keepgate(),
    TLS: await keepgate({ ...oneProvider, TLSFile: fileWith('tls.pem', `${key}\n${cert}`) }, { scheme: 'https' }),
  };
  const { ratio } = await race('TLS, on 1,000 tokens', on(all, await repeated()));
  target('TLS: rate against plain', ratio('TLS', 'plain'));
  await stopAll(all);
}

/** 1,000 clients, each with its own key. A proof works once, and for a minute, so each round has new ones. */
export async function dpop() {
  const clients = Array.from({ length: 1000 }, () => prover());
  const tokens = await Promise.all(clients.map(({ jkt }, n) => issuer.token(n, { cnf: { jkt } })));
  const line = (_, n) =>
    `${tokens[n % 1000]} ${clients[n % 1000].proof(tokens[n % 1000], 'GET', `http://${HOST}/api/v1/lists/view${n % 97}`)}`;
  let round = 0;
  const newProofs = (seconds) =>
    fileWith(`proofs-${round++}`, `${Array.from({ length: 12_000 * seconds }, line).join('\n')}\n`);
  const all = { bearer: await keepgate(), DPoP: await keepgate() };
  await fillCache(all.bearer);
  const result = await race('DPoP with ES256 proofs and the embedded store, and new bearer tokens', {
    'new bearer tokens': { server: all.bearer, file: await distinct(), order: 'stream' },
    DPoP: { server: all.DPoP, file: newProofs, order: 'stream' },
  });
  target('DPoP: rate against new bearer tokens', result.ratio('DPoP', 'new bearer tokens'), 'at least', 0.4);
  target('DPoP: p99, ms', result.median('DPoP', 'p99') / 1000, 'at most', 20);
  await stopAll(all);
}

export async function scale() {
  const jwt = Object.fromEntries(
    Array.from({ length: 100 }, (_, n) => [`p${n}`, { providerUrl: `${issuer.url}/p${n}` }]),
  );
  // The first 97 are on the paths that are asked for, so every request meets one more rule.
  const rule = (n) => [`r${n}`, { path: n < 500 ? `/api/v1/lists/view${n}` : `/app${n}/*/reports`, scopes: ['$DATA'] }];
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
}
