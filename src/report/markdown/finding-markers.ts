// A review or review comment ends with hidden markers that identify its findings, so that no finding is posted twice.
// Markers that older versions posted must still parse, so do not change the format.
import type { PostedFinding } from '../../engine/findings/previous.ts';

const MARKER = /^<!-- sluice-finding:(\w+)(?: (\S+))? -->$/;

export function findingMarker(fingerprint: string, { category, rule }: Partial<PostedFinding> = {}): string {
  const fields = new URLSearchParams({ ...(category && { category }), ...(rule && { rule: rule.slice(0, 200) }) });
  return `<!-- sluice-finding:${[fingerprint, fields.toString()].filter(Boolean).join(' ')} -->`;
}

/** Reads only the markers at the end of the body. A suggestion or test output further up could contain a forged marker. */
export function parseFindingMarkers(body: string): PostedFinding[] {
  const lines = body.trimEnd().split(/\r?\n/);
  return lines.slice(lines.findLastIndex((line) => !MARKER.test(line)) + 1).map((line) => {
    const [, fingerprint = '', query] = MARKER.exec(line) ?? [];
    const fields = new URLSearchParams(query);
    return { fingerprint, category: fields.get('category') ?? '', rule: fields.get('rule') ?? undefined };
  });
}
