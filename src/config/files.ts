import { isUtf8 } from 'node:buffer';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, messageOf } from '../base/errors.js';
import { withoutHidden } from '../base/hidden.js';
import { certificatesIn } from '../base/keys/key-text.js';
import type { KeyPath, Report } from './report.js';

export class UnreadableFile extends Error {
  readonly line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

export function whyUnreadable(error: unknown): string {
  if (error instanceof UnreadableFile) return error.message;
  if (codeOf(error) === 'ENOENT') return 'does not exist';
  if (codeOf(error) === 'EACCES') return 'may not be read by this user';
  return `cannot be read (${codeOf(error) ?? messageOf(error)})`;
}

const listNamed = (folder: string, ending: RegExp): string[] =>
  fs
    .readdirSync(folder)
    .filter((name) => !name.startsWith('.') && ending.test(name))
    .map((name) => path.join(folder, name));

/** The config files in overlay order. Compared by code unit, so that the order is the same in every locale. */
export function listConfigFiles(folder: string): string[] {
  const order = (a: string, b: string): number => Number(a > b) - Number(a < b);
  return listNamed(folder, /\.json$/i).sort((a, b) => order(a.toLowerCase(), b.toLowerCase()) || order(a, b));
}

/** Files that were likely meant as config files. Notepad adds ".txt" unseen. */
export const listMisnamedFiles = (folder: string): string[] => listNamed(folder, /\.json(\.txt|c|5| +)$/i);

/** The files that both lists lead to, by whatever links. */
export function sharedFiles(some: string[], others: string[]): string[] {
  const real = (files: string[]): string[] =>
    files.filter((file) => fs.existsSync(file)).map((file) => fs.realpathSync(file));
  const known = new Set(real(others));
  return [...new Set(real(some))].filter((file) => known.has(file));
}

export function listOpenApiYaml(folder: string): string[] {
  return listNamed(folder, /\.ya?ml$/i).filter((file) => {
    try {
      return /^\uFEFF?(openapi|swagger):/m.test(readBytes(file).toString());
    } catch {
      return false;
    }
  });
}

/** Changes whenever the file does. */
export function stamp(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = fs.statSync(file);
    return `${file} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch (error) {
    return `${file} ${codeOf(error)}`;
  }
}

export function readBytes(file: string, maxMiB = 1): Buffer {
  const stats = fs.statSync(file);
  if (!stats.isFile()) throw new UnreadableFile('is not a plain file');
  if (stats.size > maxMiB * 1024 * 1024) throw new UnreadableFile(`is over ${maxMiB} MiB, the limit for one file`);
  return fs.readFileSync(file);
}

/** Decodes by the byte-order mark, else as UTF-8. A code page is never guessed. */
export function decodeText(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff') throw new UnreadableFile('is UTF-32; save it as UTF-8');
  if (mark.startsWith('fffe') || mark.startsWith('feff')) {
    if (bytes.length % 2) throw new UnreadableFile('is UTF-16 but is cut short; save it again as UTF-8');
    const little = mark.startsWith('feff') ? Buffer.from(bytes).swap16() : bytes;
    return little.toString('utf16le', 2);
  }
  if (bytes.includes(0)) {
    throw new UnreadableFile('holds NUL bytes, as UTF-16 without a byte-order mark does; save it as UTF-8');
  }
  if (isUtf8(bytes)) return bytes.toString().replace(/^\uFEFF+/, '');
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw new UnreadableFile('is not valid UTF-8 (perhaps Windows-1252); save it as UTF-8', line);
}

/** What `${file:PATH}` stands for. Editors and `echo` add a final line break, so one is dropped. */
function decodeSecret(bytes: Buffer): string {
  let text: string;
  try {
    text = decodeText(bytes);
  } catch (error) {
    throw new UnreadableFile(
      `${messageOf(error)}. A binary secret must be stored as base64, with "secretEncoding": "base64"`,
    );
  }
  if (text.trim() === '') throw new UnreadableFile('is empty');
  return text.replace(/(\r\n|\n|\r)$/, '');
}

export function decodeBearerToken(bytes: Buffer): string {
  const token = decodeText(bytes).trim();
  if (token === '') throw new UnreadableFile('is empty');
  if (!/^[!-~]+$/.test(token)) throw new UnreadableFile('must hold the token alone, on one line and without "Bearer"');
  return token;
}

/** Reads the files that settings name, and remembers them for the watcher. */
export class NamedFiles {
  readonly stamps = new Map<string, string>();
  readonly #folder: string;
  readonly #report: Report;

  constructor(folder: string, report: Report) {
    this.#folder = folder;
    this.#report = report;
  }

  bytes(key: KeyPath, name: string): Buffer | undefined {
    return this.#read(key, name, (bytes) => bytes);
  }

  text(key: KeyPath, name: string): string | undefined {
    return this.#read(key, name, decodeText);
  }

  /** `within` is the whole text of the setting. */
  secret(key: KeyPath, name: string, within: string): string | undefined {
    return this.#read(key, name, decodeSecret, within);
  }

  /** Where the token is. It is read again at each use, so once it is sound, a change to it needs no reload. */
  bearerTokenPath(key: KeyPath, name: string): string | undefined {
    const watched = new Set(this.stamps.keys());
    return this.#read(key, name, (bytes, place) => {
      decodeBearerToken(bytes);
      if (!watched.has(place)) this.stamps.delete(place);
      return place;
    });
  }

  certificates(key: KeyPath, name: string | undefined): string | undefined {
    if (name === undefined) return undefined;
    return this.#read(key, name, (bytes) => {
      try {
        const text = decodeText(bytes);
        // Node also reads other labels, such as TRUSTED CERTIFICATE, and throws if there is none.
        if (certificatesIn(text).length === 0) new X509Certificate(text);
        return text;
      } catch {
        throw new UnreadableFile('holds no PEM certificate, or a damaged one');
      }
    });
  }

  /** Where a named file is. Each place where it could be is watched. */
  locate(key: KeyPath, name: string, within = name): string | undefined {
    // The name goes into messages, so a key pasted in its place must not.
    if (/-----BEGIN|^\{|^[\w+/=]{256,}$|^eyJ[\w-]+\.[\w-]+\./.test(name)) {
      this.#report.error(key, 'must be the name of a file, not its content');
      return undefined;
    }
    // Domino's docs write paths from the config folder and from its parent, and on Windows with backslashes.
    const spellings = [name, name.replaceAll('\\', '/')];
    const bases = [this.#folder, path.resolve(this.#folder, '..')];
    const places = [...new Set(bases.flatMap((base) => spellings.map((one) => path.resolve(base, one))))];
    for (const place of places) this.watch(place, stamp(place));
    const found = places.find((place) => fs.existsSync(place));
    if (found) return found;
    // A path that was put together from a secret spells it in ways that cannot be masked.
    const isHidden = withoutHidden(name) !== name;
    const help = isHidden
      ? 'this setting takes the name of a file, not what one holds'
      : `looked for ${places.join(' and ')}`;
    this.#report.missing(key, `"${name}" was not found; ${help}`, within);
    return undefined;
  }

  /** `stamped` is from before the file was read, so that an edit during the load is not missed. */
  watch(file: string, stamped: string): void {
    if (!this.stamps.has(file)) this.stamps.set(file, stamped);
  }

  #read<T>(key: KeyPath, name: string, decode: (bytes: Buffer, place: string) => T, within = name): T | undefined {
    const found = this.locate(key, name, within);
    try {
      if (found) return decode(readBytes(found), found);
    } catch (error) {
      this.#report.error(key, `"${name}" ${whyUnreadable(error)}`);
    }
    return undefined;
  }
}
