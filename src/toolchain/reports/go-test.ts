// `go test -v`, the only form in which Go names the tests that passed or were skipped.
import { head } from '../../text/plain.ts';
import { MAX_DETAIL_LINES, MAX_MESSAGE_BYTES, type TestFailure, type TestResults } from './test-results.ts';

/** Either may follow what a test printed without a line end. What it logged is indented. */
const TURN = /=== (RUN|CONT|NAME) *(\S*)$/;
const VERDICT = /--- (PASS|FAIL|SKIP): (\S+) \([\d.]+s\)$/;

interface Case {
  name: string;
  verdict?: string;
  said: string[];
  /** The verdicts of its subtests. */
  below: Set<string>;
}

/** A test with subtests is not counted beside them: Go passes it even if it skipped them all. */
export function readGoTests(output: string): Required<TestResults> | undefined {
  const cases = casesIn(output);
  if (cases.length === 0) return undefined;
  const counted = cases.filter(({ verdict, below }) => (verdict === 'FAIL' ? !below.has('FAIL') : below.size === 0));
  const those = (wanted: string): Case[] => counted.filter(({ verdict }) => verdict === wanted);
  const failures = those('FAIL').map(
    ({ name, said }): TestFailure => ({
      name,
      ...(said.length > 0 && { message: head(said.join('\n'), MAX_MESSAGE_BYTES) }),
    }),
  );
  return { counts: { passed: those('PASS').length, failed: failures.length, skipped: those('SKIP').length }, failures };
}

/** Parallel tests take turns at printing, and a name can come again in the next package. */
function casesIn(output: string): Case[] {
  const cases: Case[] = [];
  const latest = new Map<string, Case>();
  let speaking: Case | undefined;
  for (const line of output.split('\n')) {
    const [, turn, whose = ''] = TURN.exec(line) ?? [];
    const [, verdict, name = ''] = VERDICT.exec(line) ?? [];
    if (speaking && line.startsWith('    ')) {
      if (speaking.said.length < MAX_DETAIL_LINES) speaking.said.push(line.slice(4));
    } else if (turn === 'RUN') {
      speaking = { name: whose, said: [], below: new Set() };
      latest.set(whose, speaking);
      cases.push(speaking);
    } else if (turn) {
      speaking = latest.get(whose);
    } else if (verdict) {
      const ended = latest.get(name);
      if (ended) ended.verdict = verdict;
      // A subtest's own name may hold slashes.
      for (const { index } of name.matchAll(/\//g)) latest.get(name.slice(0, index))?.below.add(verdict);
      speaking = undefined;
    }
  }
  return cases;
}
