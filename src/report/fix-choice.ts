import { listNumberedFixes, targetsOf } from '../engine/fixes.ts';
import type { Fix } from '../engine/result.ts';
import { listNodes, type Run, type WaitingGate } from '../engine/run.ts';
import { unmergedFindings } from '../engine/verdict.ts';
import { abbreviateList } from '../text/format.ts';
import { formatLocation } from '../text/location.ts';
import { truncateEnd } from '../text/plain.ts';
import { approveCommandText } from './headline.ts';

/** The gate's fixes in the order of their numbers, and a command that takes some. Undefined unless there are several. */
export function describeFixChoice(run: Run, node: WaitingGate): { fixes: string[]; command: string } | undefined {
  const findings = new Map(unmergedFindings(listNodes(run)).map((finding) => [finding.fingerprint, finding]));
  /** Two fixes in one file can have the same title, so a fix for a finding also shows the finding's line. */
  function describeFix(fix: Fix): string {
    const finding = fix.splices && findings.get(targetsOf(fix)[0] ?? '');
    const places = fix.paths.map((path) => (path === finding?.path ? formatLocation(finding) : path));
    return `${fix.title} (${abbreviateList(places)})`;
  }
  const numbered = listNumberedFixes(run, node);
  const texts = numbered.map(describeFix);
  const fixes = numbered.map((fix, index) => {
    const text = texts[index] as string;
    return texts.indexOf(text) === texts.lastIndexOf(text) ? text : text + describeNewText(fix);
  });
  const example = fixes.length > 2 ? '1,3' : '1';
  return fixes.length > 1 ? { fixes, command: `${approveCommandText(run, node)} --only ${example}` } : undefined;
}

/** Tells apart fixes that have the same title and place, by the first line that each one writes. */
function describeNewText({ splices = [] }: Fix): string {
  const written = splices.flatMap(([, edits]) => edits.map(({ text }) => text)).join('\n');
  const [line] = written.trim().split('\n');
  return line ? `, which writes "${truncateEnd(line.trim(), 60)}"` : '';
}
