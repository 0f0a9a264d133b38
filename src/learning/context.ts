import type { PostedFinding } from '../engine/findings/previous.ts';
import type { RunSubject } from '../engine/subject.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { Store } from '../store/store.ts';
import type { Redactor } from '../text/redact.ts';

/** What the hooks and the `insights` commands need from the job that calls them. */
export interface LearningContext {
  store: Store;
  redactor: Redactor;
  /** If set, this model is used for every tier. */
  model?: string;
  config: RepositoryConfig;
  subject: RunSubject;
  /** Reads the review threads of the subject, or of another pull request. It is unset if the subject has no threads. */
  readPostedFindings?(otherPull?: number): Promise<PostedFinding[]>;
  /** In a local clone: `insights.json` of the remote's state branch, as it was last fetched. */
  readFetchedInsights?(): Promise<Buffer | undefined>;
}

/** A run on a fork's pull request neither uses the insights nor contributes to them. */
export function usesInsights({ config, subject }: LearningContext): boolean {
  return config.configuration.insights.mode !== 'off' && !subject.fork;
}
