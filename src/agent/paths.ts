import { SluiceError } from '../errors.ts';
import { quoteExcerpt } from './excerpts.ts';

/** Also the spellings that Windows takes for `.git`: trailing dots or spaces, a stream, the short name. */
const GIT_FOLDER = /^(?:\.git|git~1)[. ]*(?::.*)?$/i;

/**
 * A model's path as git spells it: from the root, with forward slashes. The root itself is the empty string.
 * Throws 'refused' for a path that could lead outside the tree or into `.git`.
 */
export function normalizeModelPath(path: string): string {
  const segments = path.split(/[\\/]/).filter((segment) => segment !== '' && segment !== '.');
  const refuse = (reason: string): SluiceError =>
    new SluiceError(
      'refused',
      `The path ${quoteExcerpt(path)} ${reason}. Name a file by its path from the repository's root.`,
    );

  if (path.includes('\0')) throw refuse('holds a NUL character');
  if (/^(?:[a-z]:)?[\\/]/i.test(path)) throw refuse('is absolute');
  if (segments.includes('..')) throw refuse('holds ".."');
  // macOS ignores format characters in a file's name.
  if (segments.some((segment) => GIT_FOLDER.test(segment.replace(/\p{Cf}/gu, '')))) throw refuse('leads into .git');
  return segments.join('/');
}
