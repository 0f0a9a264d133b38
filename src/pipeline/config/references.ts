// What the configuration says of pipelines and nodes. A setting under a misspelt name would never apply.

import { maxWorkerCount } from '../load/parallel.ts';
import type { NodeDescriptor } from '../node-descriptor.ts';
import { readParam } from '../params/values.ts';
import type { Pipeline } from '../pipeline.ts';
import { formatValue, hasErrors, type ProblemReporter, type ValuePath } from '../problem.ts';
import { asList, asRecord, isRecord } from '../schema/inspect.ts';
import type { ParamValue } from './configuration.ts';

interface Setting {
  pipelines: ReadonlyMap<string, Pipeline>;
  types?: readonly NodeDescriptor[];
  report: ProblemReporter;
}

type Mention = [at: ValuePath, name: string];

export function checkReferences(data: Record<string, unknown>, { pipelines, types, report }: Setting): void {
  for (const [index, trigger] of asList(data.triggers).entries()) {
    checkTrigger(trigger, ['triggers', index], pipelines, report);
    checkPatterns(trigger, ['triggers', index], report);
  }
  if (!types) return;

  const typeNames = types.map(({ name }) => name);
  // `others` is called only when it must be, as it reads every built-in pipeline.
  const check = (mentions: Mention[], what: string, others: () => string[]): void => {
    const strange = mentions.filter(([, name]) => !typeNames.includes(name));
    const known = strange.length > 0 ? [...new Set([...others(), ...typeNames])] : [];
    for (const [at, name] of strange.filter(([, each]) => !known.includes(each))) {
      report.warn(at, `${formatValue(name)} has no effect here, as it names no ${what}.`, { unknown: name, known });
    }
  };
  const keysOf = (...path: string[]): Mention[] => {
    const map = path.reduce((value, key) => asRecord(value[key]), data);
    return Object.keys(map).map((key) => [[...path, key], key]);
  };
  const granted = asList(asRecord(data.mcp).allow).flatMap((rule, index) =>
    asList(asRecord(rule).nodes).map((name, place): Mention => [['mcp', 'allow', index, 'nodes', place], String(name)]),
  );
  check([...keysOf('cost_gates', 'per_node_limits', 'overrides'), ...granted], 'built-in type and no node', () =>
    [...pipelines.values()].flatMap(idsOf),
  );
  check(keysOf('command_policy', 'allow'), 'built-in type', () => ['setup', 'mcp', '*']);
}

/** As a plan can have them. */
function idsOf({ nodes }: Pipeline): string[] {
  return nodes.flatMap(({ id, stage, parallel }) => {
    if (stage) return idsOf(stage.pipeline).map((inner) => `${id}.${inner}`);
    return [id, ...Array.from({ length: parallel ? maxWorkerCount(parallel) : 0 }, (_, index) => `${id}.${index + 1}`)];
  });
}

/** `paths: ["!docs/**"]` matches nothing, so every pull request would pass without a run. */
function checkPatterns(trigger: unknown, at: ValuePath, report: ProblemReporter): void {
  for (const key of ['paths', 'paths_ignore', 'branches']) {
    const [first] = asList(asRecord(trigger)[key]);
    if (typeof first !== 'string' || !first.startsWith('!')) continue;
    const message = `${formatValue(first)} has no effect here, as "!" only takes back what earlier patterns matched.`;
    report.warn([...at, key, 0], message, 'To match all but this, put "**" before it.');
  }
}

function checkTrigger(
  trigger: unknown,
  at: ValuePath,
  pipelines: ReadonlyMap<string, Pipeline>,
  report: ProblemReporter,
): void {
  const { pipeline: name, params } = asRecord(trigger);
  if (typeof name !== 'string' || !name) return;
  const pipeline = pipelines.get(name);
  if (!pipeline) {
    report.error([...at, 'pipeline'], `Unknown pipeline ${formatValue(name)}.`, {
      unknown: name,
      known: [...pipelines.keys()],
    });
    return;
  }
  for (const [key, value] of Object.entries(asRecord(params))) {
    // A broken pipeline reports its own errors, and its parameters may not have been read.
    if (hasErrors(pipeline.problems) || isRecord(value)) continue;
    const reading = readParam(pipeline, key, value as ParamValue);
    if ('fault' in reading) report.error([...at, 'params', key], reading.fault);
  }
}
