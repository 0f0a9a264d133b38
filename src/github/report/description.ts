import type { RepositoryClient } from '../repository-client.ts';

/** `body` with the pipeline's marked section in it, and every other character as it was. */
export function withSection(body: string, pipeline: string, section: string): string {
  const [open, close] = [`<!-- sluice-summary:${pipeline} -->`, `<!-- /sluice-summary:${pipeline} -->`];
  const marked = `${open}\n${section}\n${close}`;
  // From the last opening mark, so that one which lost its partner does not take the author's text with it.
  const end = body.lastIndexOf(close);
  const start = end === -1 ? -1 : body.lastIndexOf(open, end);
  if (start === -1) return body ? `${body}\n\n${marked}` : marked;
  return body.slice(0, start) + marked + body.slice(end + close.length);
}

/** Reads the description at the last moment, as the author may have edited it during the run. */
export async function writeSection(
  { octokit: client, repo }: RepositoryClient,
  pull: number,
  { pipeline, section }: { pipeline: string; section: string },
): Promise<void> {
  const { data } = await client.rest.pulls.get({ ...repo, pull_number: pull });
  const body = withSection(data.body ?? '', pipeline, section);
  // Sent as it is: the section is redacted already, and the author's text is not Sluice's to alter.
  if (body !== data.body)
    await client.request('PATCH /repos/{owner}/{repo}/pulls/{pull_number}', {
      ...repo,
      pull_number: pull,
      data: { body },
    });
}
