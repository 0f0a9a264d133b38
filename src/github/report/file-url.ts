import type { FileUrl } from '../../report/markdown/finding-parts.ts';
import type { RepositoryClient } from '../repository-client.ts';

/** Returns a function that gives the web address of a file in `commit`. The address is safe inside a Markdown link. */
export function createFileUrl({ webUrl }: Pick<RepositoryClient, 'webUrl'>, commit: string): FileUrl {
  const encodePath = (path: string): string =>
    encodeURI(path.toWellFormed()).replace(/[()#?]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
  return (path) => `${webUrl}/blob/${commit}/${encodePath(path)}`;
}
