import { count, printable } from '../base/text.js';
import { type Config, loadConfig } from '../config/load.js';
import { ConfigError } from '../config/report.js';
import { warningsFor } from '../gate/warnings.js';
import { healthOf } from '../providers/health.js';
import type { ConfigOption } from './options.js';

interface CheckOptions extends ConfigOption {
  json?: boolean;
  online?: boolean;
}

function printProblems(errors: string[], warnings: string[]): void {
  for (const warning of warnings) console.error(`warning: ${warning}`);
  for (const error of errors) console.error(`error: ${error}`);
}

/** Resolves to the number of providers that cannot be reached. */
async function checkOnline(config: Config, print: (line: string) => void): Promise<number> {
  const { LOOK, withGate } = await import('./open-gate.js');
  return withGate(config, LOOK, async ({ snapshot }) => {
    const states = snapshot.directory.all.map((provider) => ({
      id: provider.id,
      ...healthOf(provider, snapshot.clock()),
    }));
    for (const { id, error, issuers, source, keys, skipped } of states) {
      const lines = [
        ...(error ? [`  cause    ${error}`] : []),
        ...(keys.length > 0 ? [`  issuer   ${issuers.join(', ') || 'none named'}`, `  source   ${source}`] : []),
        ...keys.map((key) => `  key      ${key}`),
        ...skipped.map((why) => `  skipped  ${why}`),
      ];
      print([`${id}: ${error ? 'FAILED' : 'ok'}`, ...lines].map(printable).join('\n'));
    }
    return states.filter(({ error }) => error).length;
  });
}

export async function check(options: CheckOptions): Promise<number> {
  let config: Config;
  try {
    config = loadConfig(options.config, process.env);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    printProblems(error.errors, error.warnings);
    console.error(`The config is not valid: ${count(error.errors.length, 'error')}.`);
    return 1;
  }
  const warnings = warningsFor(config);
  printProblems([], warnings);
  // With --json, standard output holds the JSON alone.
  const print = options.json ? console.error : console.log;
  const failed = options.online ? await checkOnline(config, print) : 0;
  const parts = [
    count(config.providers.length, 'provider'),
    count(Object.keys(config.settings.rules).length, 'rule'),
    count(warnings.length, 'warning'),
  ];
  if (options.json) console.log(JSON.stringify(config.effective, null, 2));
  else print(`The config is valid: ${parts.join(', ')}.`);
  if (failed > 0) print(`${count(failed, 'provider')} cannot be used.`);
  return failed > 0 ? 1 : 0;
}
