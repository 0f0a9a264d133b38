import type { Connection } from '../connection.ts';

/** One pull request as a place to publish. */
export interface Board extends Connection {
  pull: number;
  /** Whether Sluice wrote under this account, from here or from its other entrance. */
  isOwn(user: { login: string; type?: string } | null | undefined): Promise<boolean>;
}

/** Those of the items that Sluice wrote. Anyone can copy a marker, so a marker alone proves nothing. */
export async function ownOf<Item extends { user?: { login: string; type?: string } | null }>(
  board: Board,
  items: Item[],
): Promise<Item[]> {
  const own = await Promise.all(items.map((item) => board.isOwn(item.user)));
  return items.filter((_, index) => own[index]);
}
