// What the recorded runs show about a repository, apart from changes to a plan: flaky tests, and the nodes that take
// the most time.

import { median } from 'simple-statistics';
import { groupBy, sum, unique } from '../collections.ts';
import { formatDuration, formatTimestamp, pluralize } from '../text/format.ts';
import { hasRun, type InsightsData, type NodeRecord, type RunRecord } from './data.ts';
import { formatPercent } from './statistics.ts';

/** The field names of these types are those of `sluice insights --json`. */
interface FlakyTest {
  name: string;
  /** The number of runs in which it failed and then passed. */
  runs: number;
  /** The latest pull requests or branches on which that happened. */
  seen_on: string[];
  last_seen: string;
}

interface SlowestNode {
  pipeline: string;
  node: string;
  median_ms: number;
  /** The node's share of the time of all of the pipeline's nodes, from 0 to 1. */
  share: number;
  runs: number;
}

interface Observations {
  sections: { title: string; items: [line: string][] }[];
  json: { flaky_tests: FlakyTest[]; slowest_nodes: SlowestNode[] };
}

/** Only this many of the latest runs count, so that a test that was repaired leaves the list. */
const RECENT_RUNS = 100;
const MAX_FLAKY_TESTS = 20;
const MAX_SUBJECTS = 5;
const MIN_TIMED_RUNS = 3;

/** The test that was flaky most often comes first. */
function findFlakyTests(runs: readonly RunRecord[]): FlakyTest[] {
  const occurrences = runs.flatMap((run) =>
    unique(run.nodes.flatMap(({ flakyTests = [] }) => flakyTests)).map((name) => ({
      name,
      run,
    })),
  );
  const tests = [...groupBy(occurrences, ({ name }) => name)].map(([name, group]) => ({
    name,
    runs: group.length,
    seen_on: unique(group.map(({ run }) => run.subject)).slice(-MAX_SUBJECTS),
    last_seen: new Date(group.at(-1)?.run.at ?? 0).toISOString(),
  }));
  return tests.sort((a, b) => b.runs - a.runs).slice(0, MAX_FLAKY_TESTS);
}

/** Returns, for each pipeline, the node that has taken the most time in all. Waiting for a person does not count. */
function findSlowestNodes(allRuns: readonly RunRecord[]): SlowestNode[] {
  const totalMs = (nodes: NodeRecord[]): number => sum(nodes.map(({ durationMs }) => durationMs));
  return [...groupBy(allRuns, ({ pipeline }) => pipeline)].flatMap(([pipeline, runs]) => {
    const current = new Set(runs.at(-1)?.nodes.map(({ id }) => id));
    const timed = runs
      .flatMap(({ nodes }) => nodes)
      .filter((node) => current.has(node.id) && node.role !== 'gate' && !node.waitsForApproval)
      .filter(hasRun);
    const [slowest] = [...groupBy(timed, ({ id }) => id)].sort(([, a], [, b]) => totalMs(b) - totalMs(a));
    if (!slowest || runs.length < MIN_TIMED_RUNS || totalMs(timed) === 0) return [];
    const [node, records] = slowest;
    const share = Number((totalMs(records) / totalMs(timed)).toFixed(3));
    return {
      pipeline,
      node,
      median_ms: median(records.map(({ durationMs }) => durationMs)),
      share,
      runs: records.length,
    };
  });
}

function describeFlakyTest({ name, runs, seen_on: seenOn, last_seen: lastSeen }: FlakyTest): string {
  return `\`${name}\` failed and then passed on a rerun in ${pluralize(runs, 'run')} (${seenOn.join(', ')}), last at ${formatTimestamp(Date.parse(lastSeen))}.`;
}

function describeSlowestNode({ pipeline, node, median_ms: medianMs, share, runs }: SlowestNode): string {
  return `\`${node}\` takes ${formatPercent(share)} of the time of the nodes in ${pipeline}. Its median over ${pluralize(runs, 'run')} is ${formatDuration(medianMs)}.`;
}

/** Returns sections and JSON fields for the `insights` command. A section may be empty. */
export function listObservations(data: InsightsData): Observations {
  const runs = data.runs.slice(-RECENT_RUNS);
  const flaky = findFlakyTests(runs);
  const slowest = findSlowestNodes(runs);
  return {
    sections: [
      { title: 'Flaky tests', items: flaky.map((test) => [describeFlakyTest(test)]) },
      { title: 'Slowest steps', items: slowest.map((node) => [describeSlowestNode(node)]) },
    ],
    json: { flaky_tests: flaky, slowest_nodes: slowest },
  };
}
