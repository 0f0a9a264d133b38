import { createGitHubClient, type TokenSource } from '../github/client.ts';
import type { BaseAccess } from '../github/read/base-configuration.ts';
import { authenticatedRemote } from '../github/repository-client.ts';
import type { ActionJob } from './inputs.ts';

/** The Action reads a private base with the input `extends-token`. */
export function actionBaseAccess({ inputs: { extendsToken }, workflow, redactor, signal }: ActionJob): BaseAccess {
  return {
    allowsPrivateBaseInPublic: true,
    connect({ url }) {
      if (!extendsToken) return undefined;
      const token: TokenSource = async () => extendsToken;
      const octokit = createGitHubClient({ apiUrl: workflow.apiUrl, token, redactor, signal });
      return { octokit, remote: authenticatedRemote(url, token) };
    },
    advice: (name) =>
      extendsToken
        ? `Check that the token in the input extends-token has not expired, and has contents: read on ${name}.`
        : `The job's GITHUB_TOKEN cannot read another private repository. Store a token with contents: read on ${name} as a secret, and pass it as the Action's input extends-token. A job for a fork's pull request has no secrets, so comment \`/sluice run\` there.`,
  };
}
