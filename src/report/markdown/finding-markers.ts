// A review or review comment ends with hidden markers that identify its findings, so that no finding is posted twice.
// Markers that older versions posted must still parse, so do not change the format.
import type { PostedFinding } from '../../engine/findings/previous.ts';
import { sha256 } from '../../hash.ts';

const MARKER = /^<!-- sluice-finding:(\w+)(?: (\S+))? -->$/;

export function findingMarker(fingerprint: string, { category, rule }: Partial<PostedFinding> = {}): string {
  const fields = new URLSearchParams({ ...(category && { category }), ...(rule && { rule: rule.slice(0, 200) }) });
  return `<!-- sluice-finding:${[fingerprint, fields.toString()].filter(Boolean).join(' ')} -->`;
}

/** Reads only the markers at the end of the body. A suggestion or test output further up could contain a forged marker. */
function readMarkers(body: string): { name: string; fields: string }[] {
  const lines = body.trimEnd().split(/\r?\n/);
  return lines.slice(lines.findLastIndex((line) => !MARKER.test(line)) + 1).map((line) => {
    const [, name = '', fields = ''] = MARKER.exec(line) ?? [];
    return { name, fields };
  });
}

/** Returns the findings of a review comment. */
export function parseFindingMarkers(body: string): PostedFinding[] {
  return readMarkers(body).map(({ name, fields }) => {
    const query = new URLSearchParams(fields);
    return { fingerprint: name, category: query.get('category') ?? '', rule: query.get('rule') ?? undefined };
  });
}

const UNLISTED = 'unlisted';
const SHORT_ID_LENGTH = 8;

/** Tells the findings of one pull request apart. It is a hash, because findings on one line have similar fingerprints. */
export function shortFindingId(fingerprint: string): string {
  return sha256(fingerprint, SHORT_ID_LENGTH);
}

/** One compact marker for the findings that a review counts but has no room to list. */
export function unlistedFindingsMarker(fingerprints: readonly string[]): string {
  return `<!-- sluice-finding:${UNLISTED} ${fingerprints.map(shortFindingId).join('.')} -->`;
}

/** Returns the short id of every finding and suggestion that a review or a review comment covers. */
export function parsePostedIds(body: string): string[] {
  return readMarkers(body).flatMap(({ name, fields }) =>
    name === UNLISTED ? fields.split('.') : shortFindingId(name),
  );
}
