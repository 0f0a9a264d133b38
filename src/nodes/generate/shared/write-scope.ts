import { SluiceError } from '../../../errors.ts';
import { truncateEnd } from '../../../text/plain.ts';
import type { WritableFiles } from '../../../workspace/files.ts';

/** The paths that a model may create, edit or delete. A write elsewhere is refused, and the model is told why. */
export interface WriteScope {
  allows(path: string): boolean;
  /** Completes "You may change only …". */
  description: string;
}

export function scopeOfPaths(paths: readonly string[]): WriteScope {
  return { allows: (path) => paths.includes(path), description: paths.join(', ') };
}

export function restrictDraft(draft: WritableFiles, { allows, description }: WriteScope): WritableFiles {
  return {
    ...draft,
    async write(changes) {
      const stray = [...changes.keys()].find((path) => !allows(path));
      if (stray === undefined) return draft.write(changes);
      throw new SluiceError(
        'refused',
        `${stray} cannot be changed: this step may change only ${truncateEnd(description, 300)}.`,
      );
    },
  };
}
