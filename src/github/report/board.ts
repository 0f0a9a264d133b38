import type { RepositoryClient } from '../repository-client.ts';

/** One pull request as a place to publish. */
export interface PullRequestClient extends RepositoryClient {
  pull: number;
  /** Whether Sluice wrote under this account, from here or from its other entrance. */
  isSluiceAccount(user: { login: string; type?: string } | null | undefined): Promise<boolean>;
}

/** Those of the items that Sluice wrote. Anyone can copy a marker, so a marker alone proves nothing. */
export async function ownOf<Item extends { user?: { login: string; type?: string } | null }>(
  board: PullRequestClient,
  items: Item[],
): Promise<Item[]> {
  const own = await Promise.all(items.map((item) => board.isSluiceAccount(item.user)));
  return items.filter((_, index) => own[index]);
}
