import { createHash } from 'node:crypto';
import {
  type Finding,
  findingSources,
  fingerprintsOf,
  formatFindingSources,
  type Suggestion,
  severityAtLeast,
} from '../../engine/findings/finding.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  escapeAndTruncate,
  exactCodeBlock,
  inlineCode,
  joinMarkdownBlocks,
  MAX_BODY_BYTES,
} from '../../text/markdown.ts';
import { isFixed } from '../run-details.ts';
import { findingMarker } from './finding-markers.ts';
import { findingLine, proofBlock, proofLabel } from './findings.ts';

export interface InlineComment {
  path: string;
  line: number;
  endLine: number;
  body: string;
}

export interface PullRequestReview {
  comments: InlineComment[];
  body: string;
  /** For when GitHub refuses an anchor: the same review, with everything in its body. */
  fallbackBody: string;
}

const MAX_INLINE = 30;
const MAX_LISTED_BYTES = 60_000;

interface Remark extends InlineComment {
  /** It has been posted if any of these has. */
  ids: string[];
  marks: string;
  /** As one item of a list. */
  item: string;
}

/** As many as fit with their marks: one that was listed without its mark would be posted again. */
function listed(remarks: Remark[], lead: string): string[] {
  const marksOf = ({ ids }: Remark): string => ids.map((id) => findingMarker(id)).join('\n');
  let room = MAX_LISTED_BYTES;
  const shown = remarks.filter((remark) => {
    room -= Buffer.byteLength(remark.item + marksOf(remark)) + 4;
    return room >= 0;
  });
  if (shown.length === 0) return [];
  const more = shown.length < remarks.length ? [`… and ${remarks.length - shown.length} more`] : [];
  return [lead, bulletList([...shown.map(({ item }) => item), ...more], MAX_BODY_BYTES), shown.map(marksOf).join('\n')];
}

/** What has not been posted yet, most severe first. Undefined if that is nothing. */
export function renderReview(
  run: Run,
  posted: ReadonlySet<string>,
  inlineFrom: Severity,
): PullRequestReview | undefined {
  const findings = collectFindings(listNodes(run)).filter(
    (finding) => finding.inDiff && severityAtLeast(finding.severity, inlineFrom),
  );
  const remarks = [...findings.map((finding) => remarkOn(run, finding)), ...offeredRemarks(run, findings)].filter(
    ({ ids }) => !ids.some((id) => posted.has(id)),
  );
  if (remarks.length === 0) return undefined;
  const opening = `Sluice has ${pluralize(remarks.length, 'new comment')} on ${shortCommit(run.subject.head)}. Its report on ${inlineCode(run.plan.pipeline)} has the whole picture.`;
  return {
    comments: remarks
      .slice(0, MAX_INLINE)
      .map(({ path, line, endLine, body, marks }) => ({ path, line, endLine, body: `${body}\n\n${marks}` })),
    body: joinMarkdownBlocks([
      opening,
      ...listed(remarks.slice(MAX_INLINE), `The ${MAX_INLINE} most severe are inline. The others:`),
    ]),
    fallbackBody: joinMarkdownBlocks([opening, ...listed(remarks, 'GitHub would not place them on the diff:')]),
  };
}

function suggestionBlock({ lines }: Suggestion): string {
  return lines.length === 0 ? '```suggestion\n```' : exactCodeBlock(lines.join('\n'), 'suggestion');
}

function remarkOn(run: Run, finding: Finding): Remark {
  const { severity, category, message, proof, also = [] } = finding;
  const fixedIn = isFixed(run, finding) ? findPushedCommit(run)?.commit : undefined;
  const broke = listNodes(run).some((node) =>
    node.result?.fixes?.some((fix) => fix.findings.includes(finding.fingerprint) && wasDropped(run, fix.id)),
  );
  const suggestion = fixedIn || broke ? undefined : finding.suggestion;
  const { line, endLine } = suggestion ?? finding;
  const body = joinMarkdownBlocks([
    [`**${severity}**`, proof?.proven && proofLabel(proof), escapeAndTruncate(message, 2000)]
      .filter(Boolean)
      .join(' · '),
    ...also
      .filter((other) => other.message !== message)
      .map((other) => escapeAndTruncate(`${other.source}: ${other.message}`)),
    proof && (proof.proven ? proofBlock(finding, proof) : proofLabel(proof)),
    suggestion && suggestionBlock(suggestion),
    fixedIn && `Fixed in ${shortCommit(fixedIn)}.`,
    `<sub>${escapeAndTruncate(`${category} · ${formatFindingSources(finding)}`, 300)}</sub>`,
  ]);
  return {
    ids: fingerprintsOf(finding),
    marks: findingSources(finding)
      .map(({ fingerprint, rule }) => findingMarker(fingerprint, { category, rule }))
      .join('\n'),
    path: finding.path,
    line,
    endLine,
    body,
    item: `**${severity}** ${findingLine(finding)}`,
  };
}

function wasDropped(run: Run, fix: string): boolean {
  return listNodes(run).some((node) => node.result?.dropped?.some(({ id }) => id === fix));
}

/** The parts of a fix that Sluice may not push, but for those that a finding suggests already. */
function offeredRemarks(run: Run, findings: Finding[]): Remark[] {
  const idOf = (path: string, { lines }: Suggestion): string =>
    createHash('sha256')
      .update(JSON.stringify([path, lines]))
      .digest('hex')
      .slice(0, 16);
  const suggested = new Set(findings.flatMap(({ path, suggestion }) => (suggestion ? [idOf(path, suggestion)] : [])));
  return listNodes(run)
    .flatMap((node) => node.result?.offer ?? [])
    .flatMap(({ reason, suggestions }) =>
      suggestions.map((suggestion) => {
        const { path, line, endLine } = suggestion;
        const body = `${escapeAndTruncate(`Part of a fix that Sluice does not push: ${reason}.`)}\n\n${suggestionBlock(suggestion)}`;
        return {
          ids: [idOf(path, suggestion)],
          marks: findingMarker(idOf(path, suggestion)),
          path,
          line,
          endLine,
          body,
          item: `${inlineCode(`${path}:${line}`)} A suggested change`,
        };
      }),
    )
    .filter(({ ids }) => !ids.some((id) => suggested.has(id)));
}
