import { createHash } from 'node:crypto';
import { decodeText } from '../../text/decode.ts';
import { LIMITS } from '../limits.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { readDeclarations } from '../params/values.ts';
import type { Pipeline, SourceFile } from '../pipeline.ts';
import { createProblemLog, hasErrors, type ProblemLog, show } from '../problem.ts';
import { mismatches } from '../schema/check.ts';
import { conform } from '../schema/conform.ts';
import { configSchema, FRAME_SCHEMA, NODE_SCHEMA } from '../schema/pipeline.ts';
import { isRecord, propertiesOf, withDefaults } from '../schema/shape.ts';
import { spelledAs } from '../schema/spelling.ts';
import { readYaml, type Tree } from '../yaml/tree.ts';
import { checkGraph } from './graph-check.ts';
import { readNode, typeNamed } from './node.ts';

/** The top level of a file that fits the schema, with its defaults. */
interface Frame {
  tags?: string[];
  max_parallel: number;
  timeout_minutes: number;
  on_failure: Pipeline['onFailure'];
  dry_run: boolean;
}

/** The file's name without its extension, made safe for check names, labels and commands. */
export function pipelineName(path: string): string {
  const stem = (path.split(/[/\\]/).at(-1) ?? '').replace(/\.ya?ml$/i, '');
  return (stem.match(/[A-Za-z0-9_]+(?:[.-][A-Za-z0-9_]+)*/g) ?? ['pipeline']).join('-');
}

/** Never throws on bad input: all that is wrong is in the result's `problems`. */
export function loadPipeline(file: SourceFile, types: readonly NodeDescriptor[]): Pipeline {
  const log = createProblemLog(file.path);
  const name = pipelineName(file.path);
  const data = readFrame(file, types, log);
  if (typeof data.name === 'string' && data.name !== name) {
    const message = `The pipeline is called "${name}" after its file, not ${show(data.name)}.`;
    log.warn(['name'], message, 'Rename the file, or change "name".');
  }

  const params = readDeclarations(data.params, log);
  const written: unknown[] = Array.isArray(data.nodes) ? data.nodes : [];
  const drafts = written.flatMap((raw, index) => readNode(raw, ['nodes', index], { types, params, report: log }) ?? []);
  const ordered = checkGraph(drafts, params, log);

  const problems = log.problems();
  const sound = !hasErrors(problems);
  const frame = withDefaults(sound ? { ...data, nodes: [] } : {}, FRAME_SCHEMA) as Frame;
  const text = (value: unknown): string | undefined => (/string|number/.test(typeof value) ? String(value) : undefined);
  return {
    name,
    file: file.path,
    builtIn: false,
    digest: digestOf(file.bytes),
    description: text(data.description),
    version: text(data.version),
    tags: frame.tags ?? [],
    estimatedCost: text(data.estimated_cost),
    estimatedDuration: text(data.estimated_duration),
    params,
    nodes: sound ? ordered.map(({ path, written, role, ...node }) => node) : [],
    maxParallel: frame.max_parallel,
    timeoutMinutes: frame.timeout_minutes,
    onFailure: frame.on_failure,
    dryRun: frame.dry_run,
    problems,
  };
}

function digestOf(bytes: Uint8Array): string {
  const content = bytes.length > LIMITS.fileBytes ? bytes : decodeText(bytes);
  return createHash('sha256').update(content).digest('hex');
}

/** The file as plain data, checked but for its nodes' configs. Empty if there is nothing further to check. */
function readFrame(file: SourceFile, types: readonly NodeDescriptor[], log: ProblemLog): Record<string, unknown> {
  const tree = readYaml(file.bytes, log);
  if (!tree || !withinLimits(tree, log)) return {};

  const refine = (schema: Schema, node: Tree): Schema => (schema === NODE_SCHEMA ? nodeSchema(node, types) : schema);
  const data = conform(tree, FRAME_SCHEMA, { log, refine });
  for (const { path, message, hint } of mismatches(data, FRAME_SCHEMA)) log.error(path, message, hint);
  return isRecord(data) ? data : {};
}

function withinLimits(tree: Tree, log: ProblemLog): boolean {
  return (['nodes', 'params'] as const).every((key) => {
    const part = child(tree, key);
    if (!part || part.kind === 'scalar') return true;
    const { length } = part.kind === 'list' ? part.items : part.entries;
    if (length <= LIMITS[key]) return true;
    const message = `The pipeline has ${length} ${key}, and the limit is ${LIMITS[key]}.`;
    log.error(part.position, message, 'Split it into several pipelines.');
    return false;
  });
}

function child(tree: Tree, key: string): Tree | undefined {
  return tree.kind === 'map' ? tree.entries.find((entry) => spelledAs(entry.key, [key]))?.value : undefined;
}

function nodeSchema(node: Tree, types: readonly NodeDescriptor[]): Schema {
  const written = child(node, 'type');
  const type = written?.kind === 'scalar' ? typeNamed(written.source, types) : undefined;
  if (!type) return NODE_SCHEMA;
  return { ...NODE_SCHEMA, properties: { ...propertiesOf(NODE_SCHEMA), config: configSchema(type) } };
}
