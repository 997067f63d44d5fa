// The files of one OpenAPI description, and the way from one value to another by `$ref`. Nothing is ever fetched.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { pointerKeys } from '../../base/json.js';
import { quote } from '../../base/text.js';
import { decodeText, readBytes, stamp, UnreadableFile, whyUnreadable } from '../files.js';
import { lineFinder } from '../parse.js';
import { parseJson } from './json.js';
import { BadFile, type Node } from './tree.js';
import { parseYaml } from './yaml.js';

const MAX_MIB = 32;
const MAX_REFS_IN_A_ROW = 50;
const REMOTE = /^([a-z][a-z\d+.-]*:|[/\\]{2})/i;
/** YAML would take a slip in JSON, such as a comment before a key, for a part of that key. */
const LIKE_JSON = /^\s*(\/[/*]|\{\s*["/])/;

export interface FileState {
  stamp: string;
  /** The hash of its content, or why it has none. */
  version: string;
}

export function readFile(file: string): FileState & { bytes?: Buffer } {
  const before = stamp(file);
  try {
    const bytes = readBytes(file, MAX_MIB);
    return { stamp: before, version: createHash('sha256').update(bytes).digest('hex'), bytes };
  } catch (error) {
    return { stamp: before, version: whyUnreadable(error) };
  }
}

function parse(file: string, bytes: Buffer): Node {
  let text: string;
  try {
    text = decodeText(bytes);
  } catch (error) {
    const line = error instanceof UnreadableFile && error.line ? `:${error.line}` : '';
    throw new BadFile(file + line, whyUnreadable(error));
  }
  const isJson = /\.json$/i.test(file) || LIKE_JSON.test(text);
  const root = (isJson ? parseJson : parseYaml)(text, { file, lineAt: lineFinder(text) });
  if (!root) throw new BadFile(file, 'is empty');
  return root;
}

/** An object's members, with those of what its `$ref` leads to. */
export class Members {
  readonly #layers: Map<string, Node>[];

  constructor(layers: Map<string, Node>[]) {
    this.#layers = layers;
  }

  get keys(): string[] {
    return [...new Set(this.#layers.flatMap((layer) => [...layer.keys()]))].filter((key) => key !== '$ref');
  }

  /** Tools differ on which of two values counts, so neither does. */
  get(key: string): Node | undefined {
    const [node, other] = this.#layers.flatMap((layer) => layer.get(key) ?? []);
    if (node?.isRepeated) throw new BadFile(node, `the key ${quote(key)} is repeated in one object; keep one of them`);
    if (node && other)
      throw new BadFile(node, `${quote(key)} is set both here and in what the $ref leads to; keep one of them`);
    return node;
  }

  text(key: string): string | undefined {
    const node = this.get(key);
    if (!node || node.value === null) return undefined;
    if (typeof node.value !== 'string') throw new BadFile(node, `${quote(key)} must be text`);
    return node.value;
  }

  entries(): [string, Node][] {
    return this.keys.map((key) => [key, this.get(key) as Node]);
  }
}

export function itemsOf(node: Node, message: string): Node[] {
  if (!Array.isArray(node.value)) throw new BadFile(node, message);
  return node.value;
}

export class Documents {
  /** Each file that was asked for, whether or not it could be read. */
  readonly files = new Map<string, FileState>();
  readonly #roots = new Map<string, Node | BadFile>();

  /** `from` is the `$ref` that names the file. */
  root(file: string, from?: Node): Node {
    const root = this.#roots.get(file) ?? this.#read(file, from);
    this.#roots.set(file, root);
    if (root instanceof BadFile) throw root;
    return root;
  }

  /** `what` names the value in a message. */
  members(start: Node, what: string): Members {
    const layers: Map<string, Node>[] = [];
    for (let node = start; ; ) {
      if (node.value === null) throw new BadFile(node, `${what} must be an object; indent its keys under it`);
      if (!(node.value instanceof Map)) throw new BadFile(node, `${what} must be an object`);
      if (layers.includes(node.value) || layers.length > MAX_REFS_IN_A_ROW)
        throw new BadFile(start, `${what} has a $ref that leads in a ring, or through over ${MAX_REFS_IN_A_ROW} more`);
      layers.push(node.value);
      const ref = new Members([node.value]).get('$ref');
      if (!ref) return new Members(layers);
      if (typeof ref.value !== 'string') throw new BadFile(ref, '$ref must be text; in YAML, put it in quotes');
      node = this.follow(ref.value, ref);
    }
  }

  follow(ref: string, from: Node): Node {
    // A URL is not quoted, since it may hold a password.
    if (REMOTE.test(ref))
      throw new BadFile(
        from,
        'has a $ref to a URL, and nothing is fetched; save that file here, and name it by its path',
      );
    const [name = '', pointer = ''] = ref.split('#', 2).map((part) => decodePart(part, from));
    const { file } = from.source;
    let node: Node | undefined = this.root(name ? path.resolve(path.dirname(file), name) : file, from);
    if (pointer && !pointer.startsWith('/')) node = undefined;
    for (const key of pointerKeys(pointer)) {
      const value: Node['value'] | undefined = node?.value;
      if (value instanceof Map) node = new Members([value]).get(key);
      else node = Array.isArray(value) && /^\d+$/.test(key) ? value[Number(key)] : undefined;
    }
    if (!node) throw new BadFile(from, `the $ref ${quote(ref)} leads to nothing`);
    return node;
  }

  #read(file: string, from: Node | undefined): Node | BadFile {
    const { bytes, ...state } = readFile(file);
    this.files.set(file, state);
    if (!bytes)
      return from
        ? new BadFile(from, `has a $ref to ${file}, which ${state.version}`)
        : new BadFile(file, state.version);
    try {
      return parse(file, bytes);
    } catch (error) {
      if (error instanceof BadFile) return error;
      throw error;
    }
  }
}

function decodePart(part: string, from: Node): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new BadFile(from, 'has a $ref with a broken escape; write a percent sign as %25');
  }
}
