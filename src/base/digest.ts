import { createHash } from 'node:crypto';

/** SHA-256, in base64url. */
export function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

/** Compares hashes, so that the time taken shows nothing of either text. */
export const isSameSecret = (a: string, b: string): boolean => digest(a) === digest(b);
