// Keys that are misspelt or at the wrong depth. They would be passed over in silence, and their scopes with them.
import { quote } from '../../base/text.js';
import { nearest } from '../nearest.js';
import type { Members } from './documents.js';
import { BadFile, type Node } from './tree.js';

/** Far enough for a response or a parameter, and short of schemas and examples, which may have any key. */
const DEPTH = 2;

const PARTS = ['info', 'servers', 'components', 'tags', 'externalDocs', 'parameters', 'requestBody', 'responses'];

function securityBelow({ value }: Node, depth: number): Node | undefined {
  if (depth === 0 || typeof value !== 'object' || !value) return undefined;
  for (const [key, node] of value.entries()) {
    if (key === 'security' && Array.isArray(node.value)) return node;
    const found = String(key).startsWith('x-') ? undefined : securityBelow(node, depth - 1);
    if (found) return found;
  }
  return undefined;
}

/** `owner` is the file or an operation. */
export function checkSecurityKey(owner: Members, node: Node): void {
  const { keys } = owner;
  const slip = keys.find((key) => key !== 'security' && /^se.{4,7}$/i.test(key) && nearest(key, ['security']));
  if (slip) throw new BadFile(owner.get(slip) as Node, `${quote(slip)} is not a known key; did you mean "security"?`);
  if (keys.includes('security') || !(node.value instanceof Map)) return;
  for (const [key, part] of node.value) {
    const stray = PARTS.includes(key) && securityBelow(part, DEPTH);
    if (stray)
      throw new BadFile(stray, '"security" is indented too far; it must be a key of an operation, or of the file');
  }
}

/** For a path that is not in "paths", and a method that is not in a path. */
export function checkIndented(owner: Members, isStray: (key: string) => boolean): void {
  const key = owner.keys.find(isStray);
  if (key === undefined) return;
  const parent = key.startsWith('/') ? '"paths"' : 'its path';
  throw new BadFile(owner.get(key) as Node, `${quote(key)} must be indented under ${parent}`);
}
