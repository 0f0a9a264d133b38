import type { RepositoryClient } from '../repository-client.ts';

/** Adds or replaces the pipeline's section in a pull request's description. The rest of the text is unchanged. */
export function withPipelineSection(description: string, pipeline: string, section: string): string {
  const startMarker = `<!-- sluice-summary:${pipeline} -->`;
  const endMarker = `<!-- /sluice-summary:${pipeline} -->`;
  const marked = `${startMarker}\n${section}\n${endMarker}`;
  // The search runs backwards. If an earlier start marker has lost its end marker, the author's text after it is kept.
  const end = description.lastIndexOf(endMarker);
  const start = end === -1 ? -1 : description.lastIndexOf(startMarker, end);
  if (start === -1) return description ? `${description}\n\n${marked}` : marked;
  return description.slice(0, start) + marked + description.slice(end + endMarker.length);
}

/** Reads the description again before it writes the section, because the author may have edited it during the run. */
export async function updateDescription(
  { octokit, repo }: RepositoryClient,
  pull: number,
  { pipeline, section }: { pipeline: string; section: string },
): Promise<void> {
  const target = { ...repo, pull_number: pull };
  const { data } = await octokit.rest.pulls.get(target);
  const body = withPipelineSection(data.body ?? '', pipeline, section);
  // The client does not redact `data`. The section is already redacted, and the author's text must not be changed.
  if (body !== data.body) await octokit.rest.pulls.update({ ...target, data: { body } });
}
