// The parts of the comment, which the checks reuse. Each is a whole block of Markdown.

import { testResultForTree } from '../../engine/fixes.ts';
import { gateExpiryTime } from '../../engine/gate.ts';
import type { Patch } from '../../engine/patch.ts';
import type { Omission } from '../../engine/result.ts';
import { listNodes, type NodeState, type Run, reachedLimits, type WaitingGate } from '../../engine/run.ts';
import { abbreviateList, formatDuration, formatTimestamp, formatUsd, pluralize } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  escapeMarkdown,
  inlineCode,
  markdownTable,
} from '../../text/markdown.ts';
import { sanitizeText, truncateEnd, truncateStart } from '../../text/plain.ts';
import { failsWithoutFix, isDeclinedOffer, nodeSummary } from '../check-summary.ts';
import { answerWords } from '../headline.ts';
import { describeBudgetLimit, describePatchSize, describePatchTests, formatLocation } from '../run-details.ts';

const ICONS: Record<NodeState['status'], string> = {
  pending: '⚪',
  running: '🔵',
  waiting: '🟡',
  success: '✅',
  failed: '❌',
  skipped: '➖',
  blocked: '⛔',
  cancelled: '⏹️',
};

const MAX_ROWS = 80;

export function nodeTable(run: Run): string {
  const all = listNodes(run);
  const notable = all.filter((node) => node.status === 'failed' || node.status === 'waiting');
  const shown = all.length > MAX_ROWS ? [...new Set([...notable, ...all])].slice(0, MAX_ROWS) : all;
  const rows = shown.map((node) => {
    const status = isDeclinedOffer(node)
      ? '➖&nbsp;declined'
      : `${failsWithoutFix(node) ? '⚠️' : ICONS[node.status]}&nbsp;${node.status}`;
    const ran = node.attempt > 0 && node.status !== 'running';
    const time = ran ? formatDuration(node.durationMs).replaceAll(' ', '&nbsp;') : '';
    return [
      inlineCode(node.id),
      status,
      escapeAndTruncate(nodeSummary(node), 160),
      time,
      node.attempt > 0 ? escapeMarkdown(formatUsd(node.costUsd)) : '',
    ];
  });
  const more = all.length > shown.length ? `${all.length - shown.length} more nodes are not listed` : '';
  const total = [
    '**Total**',
    '',
    more,
    `**${formatDuration(run.durationMs).replaceAll(' ', '&nbsp;')}**`,
    `**${escapeMarkdown(formatUsd(run.costUsd))}**`,
  ];
  return markdownTable(['Node', 'Status', 'Result', 'Time:', 'Cost:'], [...rows, total]);
}

export function doubtSection(nodes: NodeState[]): string | undefined {
  const discarded = nodes.flatMap((node) => node.result?.discarded ?? []);
  if (discarded.length === 0) return undefined;
  const items = discarded.map(
    (doubt) =>
      `${inlineCode(truncateEnd(formatLocation(doubt), 300))} ${escapeAndTruncate(doubt.message, 300)} _Dropped: ${escapeAndTruncate(doubt.reason, 300)}_`,
  );
  return detailsBlock(`Dropped on a second look: ${pluralize(discarded.length, 'finding')}`, bulletList(items, 4000));
}

const SHORT_PATCH_LINES = 40;

export function patchBlock(patch: Patch, title: string, { openIfShort = false } = {}): string {
  const preview = truncateEnd(sanitizeText(patch.preview.replace(/^(index |diff --git ).*\n/gm, '')), 20_000);
  const cut = patch.cut || preview.endsWith('…');
  const body = [
    codeBlock(preview, 'diff'),
    cut &&
      `_The diff is truncated. It changes ${escapeAndTruncate(
        abbreviateList(
          patch.files.map((file) => file.path),
          40,
        ),
        3000,
      )}._`,
  ];
  const open = openIfShort && preview.split('\n').length <= SHORT_PATCH_LINES;
  return detailsBlock(`${title}: ${describePatchSize(patch)}`, body.filter(Boolean).join('\n\n'), { open });
}

export function gateSection(run: Run, node: WaitingGate): string {
  const { gate } = node;
  const words = answerWords(run, node);
  const expiry = gateExpiryTime(gate);
  const who = gate.approvers.length > 0 ? gate.approvers.join(', ') : 'anyone with write access';
  const facts = [
    // For an untested patch, the gate's reasons already say so.
    gate.patch &&
      testResultForTree(listNodes(run), gate.patch.tree).outcome !== 'untested' &&
      describePatchTests(run, gate.patch),
    ...gate.reasons,
    `It needs ${pluralize(gate.requiredApprovals, 'approval')} from ${who}${gate.allowAuthor ? '' : ', but not the author'}.`,
    gate.approvals.length > 0 && `So far: ${gate.approvals.join(', ')}.`,
    expiry !== undefined && `It expires at ${formatTimestamp(expiry)}.`,
  ];
  return [
    gate.patch
      ? patchBlock(gate.patch, `Fix ready at ${node.id}`, { openIfShort: true })
      : `**${inlineCode(node.id)} is waiting.**`,
    escapeAndTruncate(facts.filter(Boolean).join(' '), 2000),
    `To approve, add the label \`sluice:approve\` or comment:\n\n${codeBlock(`/sluice approve ${words}`)}`,
    `To decline, comment \`/sluice reject ${words.includes('--gate') ? `--gate ${node.id} ` : ''}REASON\`.`,
  ].join('\n\n');
}

export function ceilingSection(run: Run): string | undefined {
  const reached = reachedLimits(run).map(({ budgetLimit, node }) =>
    escapeAndTruncate(describeBudgetLimit(budgetLimit, node)),
  );
  return reached.length > 0 ? `**Budget**\n\n${bulletList(reached, 2000)}` : undefined;
}

export function droppedSection(nodes: NodeState[]): string | undefined {
  const dropped = nodes.flatMap((node) => node.result?.dropped ?? []);
  if (dropped.length === 0) return undefined;
  const items = dropped.map(
    ({ title, paths, reason }) =>
      `${inlineCode(abbreviateList(paths))} ${escapeAndTruncate(title, 200)} — ${escapeAndTruncate(reason, 400)}`,
  );
  return `**Dropped from the fix**\n\n${bulletList(items, 5000)}`;
}

/** A node's whole error and the end of its output. */
export function outputSection({ id, result }: NodeState, bytes: number): string | undefined {
  const message =
    result?.failure && result.failure.message.length > 150
      ? escapeAndTruncate(result.failure.message, 3000)
      : undefined;
  const log =
    result?.log?.trim() &&
    (result.logIsDocument
      ? codeBlock(truncateEnd(result.log, Math.max(bytes, 20_000)), 'markdown')
      : codeBlock(truncateStart(sanitizeText(result.log), bytes)));
  return message || log
    ? detailsBlock(`Output of ${id}`, [message, log].filter(Boolean).join('\n\n'), { open: Boolean(message) })
    : undefined;
}

export function leftOutSection(items: Omission[]): string | undefined {
  if (items.length === 0) return undefined;
  const lines = bulletList(
    items.map(({ what, reason }) => `${escapeAndTruncate(what, 2500)}: ${escapeAndTruncate(reason, 500)}`),
    9000,
  );
  return lines.length > 700
    ? detailsBlock(`Left out: ${pluralize(items.length, 'item')}`, lines)
    : `**Left out**\n\n${lines}`;
}
