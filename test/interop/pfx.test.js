// PFX files, made by the real openssl, since Node can read them but not write them.
import { expect, test } from 'vitest';
import { newAuthority } from '../support/certificates.js';
import { cli, configFolder, run, startKeepgate, write } from '../support/keepgate.js';

const PASSWORD = 'hush-pfx';

async function withPfx(settings, ...flags) {
  const authority = await newAuthority();
  const { key, cert } = await authority.issue();
  const folder = configFolder({ TLSFile: 'server.pfx', ...settings }, { 'both.pem': `${key}\n${cert}` });
  const openssl = async (...args) => expect(await run('openssl', args, { cwd: folder })).toMatchObject({ code: 0 });
  await openssl('pkcs12', '-export', '-in', 'both.pem', '-out', 'server.pfx', '-passout', `pass:${PASSWORD}`, ...flags);
  return {
    folder,
    openssl,
    check: () => cli(['check', '--config', folder]),
    async status() {
      const gate = await startKeepgate(folder, { tls: { ca: authority.cert }, waitReady: false });
      return [new URL(gate.url).protocol, (await gate.send('/healthz')).status];
    },
  };
}

test('a PFX file serves TLS', async () => {
  const { status } = await withPfx({ TLSPassword: PASSWORD });
  expect(await status()).toEqual(['https:', 200]);
});

test('a wrong password is named as a cause, and not shown', async () => {
  const { code, text } = await (await withPfx({ TLSPassword: 'hush-wrong' })).check();
  expect([code, text]).toEqual([1, expect.stringMatching(/TLSFile: cannot be used.*check TLSPassword/)]);
  expect(text).not.toContain('hush');
});

test('one with old ciphers serves after the command that the error gives', async () => {
  const { folder, openssl, check, status } = await withPfx({ TLSPassword: PASSWORD }, '-legacy');
  const { text } = await check();
  const advice = /too old: convert it with "openssl ([^"]+)"/;
  expect(text).toMatch(advice);
  await openssl(...advice.exec(text)[1].split(' '), '-passin', `pass:${PASSWORD}`);
  write(folder, { 'b.json': { TLSFile: 'server.pem', TLSType: 'pem' } });
  expect(await status()).toEqual(['https:', 200]);
});
