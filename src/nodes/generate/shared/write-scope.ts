import { SluiceError } from '../../../errors.ts';
import { truncateEnd } from '../../../text/plain.ts';
import type { WritableFiles } from '../../../workspace/files.ts';

/** The paths that a model may create, edit or delete. */
export interface WriteScope {
  allows(path: string): boolean;
  /** Completes the sentence "You may change only …". */
  description: string;
}

export function scopeOfPaths(paths: readonly string[]): WriteScope {
  return { allows: (path) => paths.includes(path), description: paths.join(', ') };
}

/** Returns a draft that refuses to write outside the scope. The model receives the error's message. */
export function restrictDraft(draft: WritableFiles, { allows, description }: WriteScope): WritableFiles {
  return {
    ...draft,
    async write(changes) {
      const forbidden = [...changes.keys()].find((path) => !allows(path));
      if (forbidden === undefined) return draft.write(changes);
      throw new SluiceError(
        'refused',
        `${forbidden} cannot be changed: this step may change only ${truncateEnd(description, 300)}.`,
      );
    },
  };
}
