import { SluiceError } from '../../../errors.ts';
import { MEMORY_KINDS } from '../../../insights/data.ts';
import type { ParamValue } from '../../../pipeline/config/configuration.ts';
import { readParam } from '../../../pipeline/params/values.ts';
import type { PipelineListing } from '../../../report/view.ts';
import { findPipeline } from '../../../runs/plan-run.ts';
import { choosePipeline, openLocalCheckout } from '../../local/checkout.ts';
import { isWorkTreeClean } from '../../local/repository.ts';
import { UNCOMMITTED_CHANGES_WARNING } from '../execute.ts';
import { reservedParameters } from './reserved-parameters.ts';
import { readStatus } from './status.ts';
import { sluice } from './subprocess.ts';
import { ADDS, type McpTool, READS, text } from './tool.ts';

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
    const { local, config: project } = await openLocalCheckout(call.options.repo, call.env);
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
    const clean = await isWorkTreeClean(local);
    const flags = { base, model, param: param.flat(), 'dry-run': dry_run };
    const result = await sluice<{ warnings?: string[] }>(call, 'run', { flags, words: [name] });
    return clean ? result : { ...result, warnings: [...(result.warnings ?? []), UNCOMMITTED_CHANGES_WARNING] };
  },
};

const validate: McpTool<{ pipeline?: string }> = {
  name: 'validate',
  description:
    'Checks .github/sluice.yml and .github/sluice/pipelines/ as they are on disk, and returns each problem with its line.',
  properties: { pipeline: text('Check only the pipeline of this name.') },
  annotations: READS,
  async run({ pipeline }, call) {
    if (pipeline) findPipeline((await openLocalCheckout(call.options.repo, call.env)).config, pipeline);
    return sluice(call, 'validate', { words: [pipeline] });
  },
};

const list: McpTool<object> = {
  name: 'list',
  description: 'Lists the built-in and custom pipelines, each with the parameters that `run` may set.',
  properties: {},
  annotations: READS,
  async run(_input, call) {
    const { config: project } = await openLocalCheckout(call.options.repo, call.env);
    const pipelines = (await sluice<PipelineListing[]>(call, 'list', {})).map((listed) => {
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

const create: McpTool<{ description: string }> = {
  name: 'create',
  description:
    'Drafts a pipeline from a sentence, and returns its YAML, plan and estimate. It saves nothing: show the draft to ' +
    'the user. Where the user has named no model, it returns the nearest built-in pipeline.',
  properties: { description: text('What the pipeline is to do.') },
  required: ['description'],
  annotations: { ...ADDS, openWorldHint: true },
  slow: true,
  run: ({ description }, call) =>
    sluice(call, 'create', { flags: { model: call.options.model }, words: [description] }),
};

const insights: McpTool<{ view?: string }> = {
  name: 'insights',
  description: 'Shows what Sluice has learned from the runs in this clone.',
  properties: {
    view: {
      type: 'string',
      enum: ['list', 'history', 'quality'],
      description:
        "list (default): insights, experiments and memories. history: the latest runs. quality: each node's record.",
    },
  },
  annotations: READS,
  run: ({ view }, call) => sluice(call, 'insights', { words: [view] }),
};

const remember: McpTool<{ text: string; kind?: string; paths?: string[]; symbols?: string[] }> = {
  name: 'remember',
  description: 'Stores a fact or a decision that later reviews of this code should know, in this clone.',
  properties: {
    text: text('A sentence or two.'),
    kind: { type: 'string', enum: MEMORY_KINDS, description: 'Default: context.' },
    paths: { type: 'array', items: text('A path.'), description: 'The files or folders that it is about.' },
    symbols: { type: 'array', items: text('A name.'), description: 'The functions or types that it is about.' },
  },
  required: ['text'],
  annotations: ADDS,
  run: ({ text: words, kind, paths, symbols }, call) =>
    sluice(call, 'remember', { flags: { as: kind, path: paths, symbol: symbols }, words: [words] }),
};

export const TOOLS: McpTool[] = [run, validate, list, create, status, stop, insights, remember];
