import { readRepositoryConfig } from '../authoring/repository-config.ts';
import type { InsightExchange } from '../learning/shared-insights.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { Platform, Reporter } from '../runs/ports.ts';
import { type BaseAccess, createGitHubBaseReader } from './read/base-configuration.ts';
import { openRepositoryClone, type RepositoryClone } from './read/clone.ts';
import type { RepositoryClient } from './repository-client.ts';

/** What the Action and the App each decide for themselves. Everything else about GitHub is the same for both. */
export interface GitHubContext extends Pick<Platform, 'leaseOwner' | 'execution' | 'redactor' | 'signal'> {
  connection: RepositoryClient;
  baseAccess: BaseAccess;
  /** Set if the repository shares insights with the others of its installation. */
  insightExchange?: InsightExchange;
  defaultBranch: string;
  stateKeys: string[];
  /** Fetch submodules on other hosts only by HTTPS, and only from public addresses. */
  publicHostsOnly?: boolean;
  /** The link in a commit status. */
  statusUrl?: string;
  /** Applies the entry point's own settings to the repository's configuration. */
  restrictConfig(config: RepositoryConfig): RepositoryConfig;
  /** Lets the entry point show a run elsewhere too, such as in its log. */
  wrapReporter?(reporter: Reporter): Reporter;
  /** The entry point's own explanation of why GitHub refused to save the state, if it has one. */
  explainRefusal?(refusal: string): string | undefined;
}

/** The repository's code and configuration. Each is fetched at most once for a job. */
export interface RepositorySource {
  clone: RepositoryClone;
  readConfig(): Promise<RepositoryConfig>;
}

export function openRepositorySource(context: GitHubContext): RepositorySource {
  const clone = openRepositoryClone(context.connection.remote, { ...context, ...context.execution });
  let config: Promise<RepositoryConfig> | undefined;
  return {
    clone,
    readConfig: () =>
      (config ??= clone
        .readConfigurationFiles()
        .then((files) => readRepositoryConfig(files, () => createGitHubBaseReader(context)))
        .then(context.restrictConfig)),
  };
}
