import { targetsOf } from '../engine/fixes.ts';
import { listNumberedFixes, numbersOf } from '../engine/numbering.ts';
import type { Fix } from '../engine/result.ts';
import { listNodes, type Run, type WaitingGate } from '../engine/run.ts';
import { unmergedFindings } from '../engine/verdict.ts';
import { abbreviateList } from '../text/format.ts';
import { formatLocation } from '../text/location.ts';
import { truncateEnd } from '../text/plain.ts';
import { approveCommandText } from './command-text.ts';

/**
 * One line for each of the gate's fixes, such as "2. Escape the code (a.js:8)", and a command that takes some of them.
 * Undefined unless there are several.
 */
export function describeFixChoice(run: Run, node: WaitingGate): { fixes: string[]; command: string } | undefined {
  const findings = new Map(unmergedFindings(listNodes(run)).map((finding) => [finding.fingerprint, finding]));
  /** Two fixes in one file can have the same title, so a fix for a finding also shows the finding's line. */
  function describeFix(fix: Fix): string {
    const finding = fix.splices && findings.get(targetsOf(fix)[0] ?? '');
    const places = fix.paths.map((path) => (path === finding?.path ? formatLocation(finding) : path));
    return `${fix.title} (${abbreviateList(places)})`;
  }
  const numbered = listNumberedFixes(run, node).sort((a, b) => (a.numbers[0] ?? 0) - (b.numbers[0] ?? 0));
  const [first, second, third] = numbersOf(numbered);
  if (numbered.length < 2 || second === undefined) return undefined;
  const texts = numbered.map(({ fix }) => describeFix(fix));
  const fixes = numbered.map(({ fix, numbers }, index) => {
    const text = texts[index] as string;
    const isUnique = texts.indexOf(text) === texts.lastIndexOf(text);
    return `${abbreviateList(numbers.map(String), 5)}. ${text}${isUnique ? '' : describeNewText(fix)}`;
  });
  return { fixes, command: `${approveCommandText(run, node)} --only ${third ? `${first},${third}` : first}` };
}

/** Tells apart fixes that have the same title and place, by the first line that each one writes. */
function describeNewText({ splices = [] }: Fix): string {
  const written = splices.flatMap(([, edits]) => edits.map(({ text }) => text)).join('\n');
  const [line] = written.trim().split('\n');
  return line ? `, which writes "${truncateEnd(line.trim(), 60)}"` : '';
}
