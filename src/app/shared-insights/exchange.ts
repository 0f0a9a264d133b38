// Connects one repository to the insights that its installation shares.
import { tryOr } from '../../collections.ts';
import type { InsightExchange } from '../../learning/shared-insights.ts';
import { asList, asRecord } from '../../pipeline/schema/inspect.ts';
import type { SharedInsightStore } from './store.ts';

/** Every job renews what its repository shares. After this long without a job, nobody knows whether it still holds. */
const KEEP_MS = 60 * 24 * 3_600_000;

interface ExchangeOptions {
  store: SharedInsightStore;
  installation: number;
  repository: number;
  /** Asks GitHub for the ids of the installation's repositories. Resolves to undefined if it does not say. */
  listRepositories(): Promise<number[] | undefined>;
  onError(error: unknown): void;
}

export function createInsightExchange(options: ExchangeOptions): InsightExchange {
  const { store, installation, repository, listRepositories, onError } = options;
  return {
    share(insights) {
      const text = JSON.stringify({ at: Date.now(), insights });
      const saving =
        insights.length > 0 ? store.write(installation, repository, text) : store.remove(installation, repository);
      return saving.catch(onError);
    },
    async readOthers() {
      const stored = [...(await store.read(installation))].filter(([id]) => id !== repository);
      // The webhook that says that a repository has left can be lost.
      const installed = stored.length > 0 ? await listRepositories() : undefined;
      const lists: unknown[][] = [];
      for (const [id, text] of stored) {
        const { at, insights } = asRecord(tryOr(() => JSON.parse(text), undefined));
        if (Number(at) > Date.now() - KEEP_MS && installed?.includes(id) !== false) lists.push(asList(insights));
        else await store.remove(installation, id);
      }
      return lists;
    },
  };
}
