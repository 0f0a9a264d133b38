// The hidden lines at the end of a review or a review comment, which say what it is about. Posted ones must stay readable.
import type { PostedFinding } from '../../engine/findings/previous.ts';

const MARK = /^<!-- sluice-finding:(\w+)(?: (\S+))? -->$/;

export function findingMarker(fingerprint: string, { category, rule }: Partial<PostedFinding> = {}): string {
  const about = new URLSearchParams({ ...(category && { category }), ...(rule && { rule: rule.slice(0, 200) }) });
  return `<!-- sluice-finding:${[fingerprint, about.toString()].filter(Boolean).join(' ')} -->`;
}

/** Only the last lines count: further up, a suggestion or a test's output may hold anything. */
export function parseFindingMarkers(body: string): PostedFinding[] {
  const lines = body.trimEnd().split(/\r?\n/);
  return lines.slice(lines.findLastIndex((line) => !MARK.test(line)) + 1).map((line) => {
    const [, fingerprint = '', query] = MARK.exec(line) ?? [];
    const about = new URLSearchParams(query);
    return { fingerprint, category: about.get('category') ?? '', rule: about.get('rule') ?? undefined };
  });
}
