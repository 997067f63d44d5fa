// Runs the benchmark: all parts, or those named as arguments. docs/performance.md describes the method.
import { execFileSync } from 'node:child_process';
import os from 'node:os';
import { ROUNDS, SECONDS } from './measure.js';
import { fresh, many, mix, repeat } from './parts/contenders.js';
import { nginx, start } from './parts/deployed.js';
import { burst, dpop, features, release, scale, tls } from './parts/features.js';
import { access, openapi, reload } from './parts/large-files.js';
import { flood, forged, memory, revoked, spread } from './parts/pressure.js';
import { ENVOY } from './servers.js';
import { issuer, targets } from './setting.js';

const parts = {
  repeat,
  mix,
  many,
  new: fresh,
  release,
  features,
  burst,
  tls,
  dpop,
  scale,
  openapi,
  reload,
  access,
  forged,
  revoked,
  spread,
  flood,
  memory,
  start,
  nginx,
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
const unknown = chosen.find((name) => !parts[name]);
if (unknown) throw new Error(`there is no part "${unknown}"; the parts are ${Object.keys(parts).join(', ')}`);
const versionOf = (command) => /\d+\.\d+\.\d+/.exec(execFileSync('sh', ['-c', `PATH=$PATH:/usr/sbin ${command}`]))[0];
// The other parts need neither of them.
const hasContenders = chosen.some((name) => ['repeat', 'mix', 'many', 'new'].includes(name));
const others = hasContenders ? `; HAProxy ${versionOf('haproxy -v')}; Envoy ${versionOf(`${ENVOY} --version`)}` : '';
console.log(`${os.cpus()[0].model}, ${os.cpus().length} cores; Node ${process.version}${others}`);
console.log(`${ROUNDS} rounds of ${SECONDS} s; tokens of ${(await issuer.token(100)).length} bytes`);
for (const name of chosen) await parts[name]();
console.log(`\n| Figure | Measured | 95% range | Wanted | |\n| --- | --- | --- | --- | --- |\n${targets.join('\n')}`);
