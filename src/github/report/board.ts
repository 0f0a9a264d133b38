export type { PullRequestClient } from '../repository-client.ts';
