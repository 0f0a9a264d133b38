import { SluiceError } from '../errors.ts';
import { quoteExcerpt } from './excerpts.ts';

/** Matches `.git` and its other spellings on Windows: trailing dots or spaces, a data stream, and the short name. */
const GIT_FOLDER = /^(?:\.git|git~1)[. ]*(?::.*)?$/i;

/**
 * Converts a path from a model to git's form: relative to the root, with forward slashes. The root is the empty string.
 * Throws a 'refused' error for a path that could lead outside the repository or into `.git`.
 */
export function normalizeModelPath(path: string): string {
  const segments = path.split(/[\\/]/).filter((segment) => segment !== '' && segment !== '.');
  const advice = "Name a file by its path from the repository's root.";
  const refuse = (reason: string) => new SluiceError('refused', `The path ${quoteExcerpt(path)} ${reason}. ${advice}`);

  if (path.includes('\0')) throw refuse('contains a NUL character');
  if (/^(?:[a-z]:)?[\\/]/i.test(path)) throw refuse('is absolute');
  if (segments.includes('..')) throw refuse('contains ".."');
  // macOS ignores format characters in a file's name.
  if (segments.some((segment) => GIT_FOLDER.test(segment.replace(/\p{Cf}/gu, '')))) throw refuse('leads into .git');
  return segments.join('/');
}
