// Compiles src/ into an empty dist/, so that no deleted file lingers there.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';

if (spawnSync('tsc --version', { shell: true }).status !== 0) {
  console.error('TypeScript is not installed; run npm ci first');
  process.exit(1);
}
fs.rmSync('dist', { recursive: true, force: true });
if (spawnSync('tsc', { stdio: 'inherit', shell: true }).status !== 0) process.exit(1);
fs.chmodSync('dist/cli/main.js', 0o755);

// Whatever has types is promised, so only the library's public files keep theirs.
const PUBLIC = /^library[/\\](index|hono|express|fastify|types|errors|gate-config)\.d\.ts$/;
for (const file of fs.readdirSync('dist', { recursive: true })) {
  if (file.endsWith('.d.ts') && !PUBLIC.test(file)) fs.rmSync(`dist/${file}`);
}
