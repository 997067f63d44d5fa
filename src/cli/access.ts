import fs from 'node:fs';
import { inWords } from '../admin/access/describe.js';
import { type AccessDiff, accessDiff, type Difference } from '../admin/access/diff.js';
import { type AccessTable, accessTable, HOW_TO_READ, REPORT_MODE, type Row } from '../admin/access/table.js';
import { type Loaded, loadWithoutSecrets } from '../admin/access/without-secrets.js';
import { offlineGate } from '../admin/explain/offline-gate.js';
import type { TypedRequest } from '../admin/explain/pasted.js';
import { UserError } from '../base/errors.js';
import { withoutHidden } from '../base/hidden.js';
import { count, printable } from '../base/text.js';
import { sharedFiles } from '../config/files.js';
import type { Config } from '../config/load.js';
import type { ConfigOption } from './options.js';
import { asMisuse, paint, wrap } from './terminal.js';

interface Options extends ConfigOption, TypedRequest {
  diff?: string;
  json?: boolean;
}

const SHOWN_PLACES = 5;

function formatRow(row: Row): string[] {
  const isOpen = row.who === 'anyone' || row.who === 'any valid token';
  const who = printable(inWords(row));
  return [
    printable(`${isOpen ? '!' : ' '} ${row.path}  |  ${row.method}  |  ${row.host}`),
    `      ${isOpen ? paint('red', who) : who}`,
    ...row.sources.map((source) => printable(`      by ${source}`)),
  ];
}

export function formatTable({ reportMode, rows, callers, onTrial }: AccessTable): string[] {
  const asking = callers.filter(({ needs }) => needs.length > 0);
  return [
    ...(reportMode ? [paint('red', wrap(REPORT_MODE)), ''] : []),
    ...rows.flatMap(formatRow),
    '',
    ...asking.map(({ caller, needs }) => printable(`To be valid, ${caller} needs ${needs.join('; and ')}.`)),
    ...(onTrial.length > 0 ? [printable(`In a dry run, and so not counted: ${onTrial.join(', ')}.`)] : []),
    wrap(HOW_TO_READ),
  ];
}

function formatDifference({ verdict, cause, places, was, is, example }: Difference): string[] {
  const more = places.length > SHOWN_PLACES ? [`and ${count(places.length - SHOWN_PLACES, 'more place')}`] : [];
  const heading = places.length === 0 ? cause : `${verdict.includes('open') ? 'no longer true' : 'now true'}: ${cause}`;
  const details = [
    ...[...places.slice(0, SHOWN_PLACES).map((place) => `at: ${place}`), ...more],
    ...(was === is ? [] : [`was: ${was}`, `is: ${is}`]),
    example && `example: ${JSON.stringify(example)}`,
  ];
  const mark = paint(verdict.includes('open') ? 'red' : 'green', verdict.padEnd(9));
  return [
    `${mark} ${printable(heading)}`,
    ...details.flatMap((line) => (line ? `          ${printable(line)}` : [])),
    '',
  ];
}

function formatDiff({ opened, closed, openedIfEnforced }: AccessDiff): string[] {
  const sure = opened.filter(({ verdict }) => verdict === 'opened').length;
  const summary = `${sure} opened, ${opened.length - sure} may open, ${closed.length} closed.`;
  const note =
    'The old config is in report mode and refuses nothing, so nothing can open. Both are judged below as if they enforced.';
  return [
    ...(openedIfEnforced ? [wrap(note), ''] : []),
    ...[...(openedIfEnforced ?? opened), ...closed].flatMap(formatDifference),
    opened.length > 0 ? summary : `Nothing that was refused can now pass. ${closed.length} closed.`,
  ];
}

function load(folder: string, other?: Loaded): Loaded {
  const loaded = loadWithoutSecrets(folder, process.env, other?.config);
  const names = [...new Set(loaded.unread.map(({ path }) => path.join('.')))].join(', ');
  if (names)
    console.error(
      printable(
        `keepgate: in ${folder}, the variable or file of these is not here, so its name stands for it: ${names}`,
      ),
    );
  return loaded;
}

/** Such as a key file. A shared OpenAPI file also counts as an opening. */
function warnOfSharedFiles(before: Config, after: Config): void {
  const filesOf = ({ folder, namedFiles }: Config): string[] => [folder, ...namedFiles.keys()];
  for (const file of sharedFiles(filesOf(before), filesOf(after)))
    console.error(printable(`keepgate: both configs read ${file}, so no change in it can show`));
}

async function run({ config, diff, json, ...typed }: Options): Promise<number> {
  const print = <T>(result: T, format: (result: T) => string[]): void =>
    console.log(
      json
        ? JSON.stringify(result, (_, part) => (typeof part === 'string' ? withoutHidden(part) : part), 2)
        : format(result).join('\n'),
    );
  if (diff === undefined) {
    print(await accessTable((await offlineGate(load(config).config)).snapshot, typed), formatTable);
    return 0;
  }
  if (Object.keys(typed).length > 0)
    throw new UserError('--diff compares all places, so it takes no --uri, --host or --method');
  if (!fs.existsSync(diff))
    throw new UserError(`--diff names the old config folder, and ${printable(diff)} does not exist`);
  const before = load(diff);
  const after = load(config, before);
  warnOfSharedFiles(before.config, after.config);
  const result = await accessDiff(before, after);
  print(result, formatDiff);
  return result.opened.length > 0 ? 1 : 0;
}

/** Exit code 1 means that something was opened, so whatever keeps the comparison from running is 2. */
export const access = (options: Options): Promise<number> => run(options).catch(asMisuse);
