// The tools of `sluice mcp`. Their names, arguments and results are public surface.
import type { ToolAnnotations } from '@modelcontextprotocol/sdk/types.js';
import { SluiceError } from '../../errors.ts';
import type { ParamValue } from '../../pipeline/configuration.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { readParam } from '../../pipeline/params/values.ts';
import type { Project } from '../../pipeline/project.ts';
import type { Listed } from '../../report/view.ts';
import { findPipeline } from '../../runs/planning.ts';
import { openProject } from '../../runs/project.ts';
import { choosePipeline } from '../commands/steer.ts';
import { findRepository, isClean, type LocalRepository, readProjectFiles } from '../local-repository.ts';
import { type Call, sluice } from './call.ts';
import { reservedParameters } from './parameters.ts';
import { readStatus } from './status.ts';

export interface McpTool<Input = never> {
  name: string;
  description: string;
  properties: Record<string, Schema>;
  required?: string[];
  annotations: ToolAnnotations;
  /** It is cancelled when the client leaves. */
  slow?: boolean;
  /** `input` fits `properties`. */
  run(input: Input, call: Call): Promise<object>;
}

const READS: ToolAnnotations = { readOnlyHint: true, openWorldHint: false };
const ADDS: ToolAnnotations = { readOnlyHint: false, destructiveHint: false, openWorldHint: false };
const UNCOMMITTED = 'The work tree has uncommitted changes, which this run did not see. Commit them, and run again.';

const text = (description: string): Schema => ({ type: 'string', minLength: 1, maxLength: 4000, description });

const run: McpTool<{ pipeline?: string; params?: Record<string, ParamValue>; dry_run?: boolean }> = {
  name: 'run',
  description:
    "Reviews and tests the current branch's commits with a pipeline, and returns its verdict, findings and cost. " +
    'Commit first: it does not see uncommitted changes. It may take minutes. It never moves the branch. ' +
    'If the status is "waiting", tell the user: only they can go on, with `sluice approve`.',
  properties: {
    pipeline: text("A name from `list`. Default: the repository's usual pipeline."),
    params: { type: 'object', description: "Values for the pipeline's parameters, by name, as `list` shows them." },
    dry_run: { type: 'boolean', description: 'Return the plan and an estimate, and run nothing.' },
  },
  annotations: { ...ADDS, openWorldHint: true },
  slow: true,
  async run({ pipeline: named, params = {}, dry_run }, call) {
    const { local, project } = await open(call);
    // By name only: the command would take a path to any pipeline file.
    const name = choosePipeline(project, named && findPipeline(project, named).name, call.terminal);
    const pipeline = findPipeline(project, name);
    for (const [key, what] of reservedParameters(pipeline)) {
      if (!Object.hasOwn(params, key)) continue;
      const advice = `Leave it out, or ask the user to run \`sluice run ${name} --param ${key}=VALUE\`.`;
      throw new SluiceError('refused', `The parameter "${key}" ${what}, so only the user may set it. ${advice}`);
    }
    const param = Object.entries(params).map(([key, given]) => {
      const reading = readParam(pipeline, key, given);
      if ('fault' in reading) throw new SluiceError('usage', reading.fault);
      if (reading.value === null) return [];
      return `${key}=${Array.isArray(reading.value) ? JSON.stringify(reading.value) : reading.value}`;
    });

    const { base, model } = call.options;
    const clean = await isClean(local);
    const flags = { base, model, param: param.flat(), 'dry-run': dry_run };
    const result = await sluice<{ warnings?: string[] }>(call, 'run', { flags, words: [name] });
    return clean ? result : { ...result, warnings: [...(result.warnings ?? []), UNCOMMITTED] };
  },
};

const validate: McpTool<{ pipeline?: string }> = {
  name: 'validate',
  description:
    'Checks .github/sluice.yml and .github/sluice/pipelines/ as they are on disk, and returns each problem with its line.',
  properties: { pipeline: text('Check only the pipeline of this name.') },
  annotations: READS,
  async run({ pipeline }, call) {
    if (pipeline) findPipeline((await open(call)).project, pipeline);
    return sluice(call, 'validate', { words: [pipeline] });
  },
};

const list: McpTool<object> = {
  name: 'list',
  description: 'Lists the built-in and custom pipelines, each with the parameters that `run` may set.',
  properties: {},
  annotations: READS,
  async run(_input, call) {
    const { project } = await open(call);
    const pipelines = (await sluice<Listed[]>(call, 'list', {})).map((listed) => {
      const pipeline = findPipeline(project, listed.name);
      const reserved = reservedParameters(pipeline);
      const params = Object.entries(pipeline.params).filter(([name]) => !reserved.has(name));
      return { ...listed, params: Object.fromEntries(params) };
    });
    return { pipelines };
  },
};

const status: McpTool<object> = {
  name: 'status',
  description: "Returns each pipeline's latest run on the current branch. A run on another `head` is out of date.",
  properties: {},
  annotations: READS,
  run: (_input, call) => readStatus(call),
};

const stop: McpTool<{ pipeline?: string }> = {
  name: 'stop',
  description: 'Ends the run that is running or waiting on the current branch, and keeps what it has found.',
  properties: { pipeline: text('Which one, if there are several.') },
  annotations: { ...ADDS, destructiveHint: true },
  run: ({ pipeline }, call) => sluice(call, 'stop', { words: [pipeline] }),
};

export const TOOLS: McpTool[] = [run, validate, list, status, stop];

async function open({ options, env }: Call): Promise<{ local: LocalRepository; project: Project }> {
  const local = await findRepository(options.repo, env);
  return { local, project: openProject(readProjectFiles(local.root)) };
}
