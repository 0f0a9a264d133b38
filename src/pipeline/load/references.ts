// What the configuration says of pipelines and nodes. A setting under a misspelt name would never apply.
import type { ParamValue } from '../configuration.ts';
import type { NodeDescriptor } from '../node-descriptor.ts';
import { readParam } from '../params/values.ts';
import type { Pipeline } from '../pipeline.ts';
import { hasErrors, type Path, type Reporter, show } from '../problem.ts';
import { isRecord, listOf, recordOf } from '../schema/shape.ts';
import { mostWorkers } from './flow.ts';

interface Setting {
  pipelines: ReadonlyMap<string, Pipeline>;
  types?: readonly NodeDescriptor[];
  report: Reporter;
}

type Mention = [at: Path, name: string];

export function checkReferences(data: Record<string, unknown>, { pipelines, types, report }: Setting): void {
  for (const [index, trigger] of listOf(data.triggers).entries()) {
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
      report.warn(at, `${show(name)} has no effect here, as it names no ${what}.`, { unknown: name, known });
    }
  };
  const keysOf = (...path: string[]): Mention[] => {
    const map = path.reduce((value, key) => recordOf(value[key]), data);
    return Object.keys(map).map((key) => [[...path, key], key]);
  };
  const granted = listOf(recordOf(data.mcp).allow).flatMap((rule, index) =>
    listOf(recordOf(rule).nodes).map((name, place): Mention => [['mcp', 'allow', index, 'nodes', place], String(name)]),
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
    return [id, ...Array.from({ length: parallel ? mostWorkers(parallel) : 0 }, (_, index) => `${id}.${index + 1}`)];
  });
}

/** `paths: ["!docs/**"]` matches nothing, so every pull request would pass without a run. */
function checkPatterns(trigger: unknown, at: Path, report: Reporter): void {
  for (const key of ['paths', 'paths_ignore', 'branches']) {
    const [first] = listOf(recordOf(trigger)[key]);
    if (typeof first !== 'string' || !first.startsWith('!')) continue;
    const message = `${show(first)} has no effect here, as "!" only takes back what earlier patterns matched.`;
    report.warn([...at, key, 0], message, 'To match all but this, put "**" before it.');
  }
}

function checkTrigger(trigger: unknown, at: Path, pipelines: ReadonlyMap<string, Pipeline>, report: Reporter): void {
  const { pipeline: name, params } = recordOf(trigger);
  if (typeof name !== 'string' || !name) return;
  const pipeline = pipelines.get(name);
  if (!pipeline) {
    report.error([...at, 'pipeline'], `Unknown pipeline ${show(name)}.`, {
      unknown: name,
      known: [...pipelines.keys()],
    });
    return;
  }
  for (const [key, value] of Object.entries(recordOf(params))) {
    // A broken pipeline reports its own errors, and its parameters may not have been read.
    if (hasErrors(pipeline.problems) || isRecord(value)) continue;
    const reading = readParam(pipeline, key, value as ParamValue);
    if ('fault' in reading) report.error([...at, 'params', key], reading.fault);
  }
}
