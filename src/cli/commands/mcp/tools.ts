// The tools of `sluice mcp`. Their names, arguments and results are a public interface.

import type { Tool, ToolAnnotations } from '@modelcontextprotocol/sdk/types.js';
import { type Static, type TObject, type TProperties, type TString, Type } from '@sinclair/typebox';
import { findPipeline } from '../../../authoring/repository-config.ts';
import { SluiceError, usageError } from '../../../errors.ts';
import { MEMORY_KINDS } from '../../../insights/data.ts';
import type { ParamValue } from '../../../pipeline/config/configuration.ts';
import { readParam } from '../../../pipeline/params/values.ts';
import type { Pipeline } from '../../../pipeline/pipeline.ts';
import { runJson } from '../../../report/json.ts';
import type { PipelineListing } from '../../../report/view.ts';
import { storedView } from '../../../runs/views.ts';
import { latestRuns } from '../../../store/record.ts';
import { choosePipeline, openLocalCheckout } from '../../local/checkout.ts';
import { withLocalRuns } from '../../local/platform.ts';
import { isWorkTreeClean } from '../../local/repository.ts';
import { UNCOMMITTED_CHANGES_WARNING } from '../execute.ts';
import { reservedParameters } from './reserved-parameters.ts';
import { type McpCallContext, runCliSubprocess } from './subprocess.ts';

/** A tool that Sluice offers to an MCP client. */
export interface ServedTool<Input = unknown> {
  declaration: Tool;
  /** A slow call is cancelled when the client disconnects. */
  slow?: boolean;
  /** `input` has already been validated against the declaration's schema. */
  run(input: Input, call: McpCallContext): Promise<object>;
}

type ServedToolDefinition<Properties extends TProperties> = Omit<
  ServedTool<Static<TObject<Properties>>>,
  'declaration'
> &
  Pick<Tool, 'name' | 'description' | 'annotations'> & { input: Properties };

function defineTool<Properties extends TProperties>(definition: ServedToolDefinition<Properties>): ServedTool {
  const { input, slow, run, ...declaration } = definition;
  const { properties, required = [] } = Type.Object<TProperties>(input);
  const inputSchema = { type: 'object', properties, required, additionalProperties: false } as const;
  return { declaration: { ...declaration, inputSchema }, slow, run };
}

const READ_ONLY: ToolAnnotations = { readOnlyHint: true, openWorldHint: false };
const WRITES: ToolAnnotations = { readOnlyHint: false, destructiveHint: false, openWorldHint: false };

const text = (description: string): TString => Type.String({ minLength: 1, maxLength: 4000, description });

const run = defineTool({
  name: 'run',
  description:
    "Reviews and tests the current branch's commits with a pipeline, and returns the verdict, findings and cost. " +
    'Commit first: it does not see uncommitted changes. It may take minutes. It never changes the current branch. ' +
    'If the status is "waiting", tell the user: only they can continue the run, with `sluice approve`.',
  input: {
    pipeline: Type.Optional(text("A name from `list`. Default: the repository's default pipeline.")),
    params: Type.Optional(
      Type.Unsafe<Record<string, ParamValue>>({
        type: 'object',
        description: "Values for the pipeline's parameters, by name, as `list` shows them.",
      }),
    ),
    dry_run: Type.Optional(Type.Boolean({ description: 'Return the plan and an estimate, and run nothing.' })),
  },
  annotations: { ...WRITES, openWorldHint: true },
  slow: true,
  async run({ pipeline, params = {}, dry_run }, call) {
    const { repo, base, model } = call.options;
    const { local, config } = await openLocalCheckout(repo, call.env);
    // `findPipeline` accepts only a name. `choosePipeline` alone would also accept the path of any pipeline file.
    const name = choosePipeline(config, pipeline && findPipeline(config, pipeline).name, call.terminal);
    const flags = { base, model, param: toParamFlags(findPipeline(config, name), params), 'dry-run': dry_run };
    const clean = await isWorkTreeClean(local);
    const result = await runCliSubprocess<{ warnings?: string[] }>(call, 'run', { flags, argument: name });
    return clean ? result : { ...result, warnings: [...(result.warnings ?? []), UNCOMMITTED_CHANGES_WARNING] };
  },
});

/** Returns the values for `--param`. Throws if a value is invalid, or if a parameter is reserved for the user. */
function toParamFlags(pipeline: Pipeline, params: Record<string, ParamValue>): string[] {
  for (const [name, reason] of reservedParameters(pipeline)) {
    if (!Object.hasOwn(params, name)) continue;
    const advice = `Leave it out, or ask the user to run \`sluice run ${pipeline.name} --param ${name}=VALUE\`.`;
    throw new SluiceError('refused', `The parameter "${name}" ${reason}, so only the user may set it. ${advice}`);
  }
  return Object.entries(params).flatMap(([name, value]) => {
    const parsed = readParam(pipeline, name, value);
    if ('error' in parsed) throw usageError(parsed.error);
    if (parsed.value === null) return [];
    return `${name}=${Array.isArray(parsed.value) ? JSON.stringify(parsed.value) : parsed.value}`;
  });
}

const validate = defineTool({
  name: 'validate',
  description:
    'Checks .github/sluice.yml and .github/sluice/pipelines/ as they are on disk, and returns each problem with its line.',
  input: { pipeline: Type.Optional(text('Check only the pipeline with this name.')) },
  annotations: READ_ONLY,
  async run({ pipeline }, call) {
    // This throws unless the argument is a pipeline's name. `sluice validate` would also read the path of any file.
    if (pipeline) findPipeline((await openLocalCheckout(call.options.repo, call.env)).config, pipeline);
    return runCliSubprocess(call, 'validate', { argument: pipeline });
  },
});

const list = defineTool({
  name: 'list',
  description: 'Lists the built-in and custom pipelines, each with the parameters that `run` may set.',
  input: {},
  annotations: READ_ONLY,
  async run(_input, call) {
    const { config } = await openLocalCheckout(call.options.repo, call.env);
    const pipelines = (await runCliSubprocess<PipelineListing[]>(call, 'list')).map((listing) => {
      const pipeline = findPipeline(config, listing.name);
      const reserved = reservedParameters(pipeline);
      const params = Object.entries(pipeline.params).filter(([name]) => !reserved.has(name));
      return { ...listing, params: Object.fromEntries(params) };
    });
    return { pipelines };
  },
});

const status = defineTool({
  name: 'status',
  description:
    "Returns each pipeline's latest run on the current branch. A run with a different `head` is out of date.",
  input: {},
  annotations: READ_ONLY,
  // Clients call read-only tools without asking the user. This tool therefore reads the state itself, because
  // `sluice status` also writes: it marks outdated runs as superseded.
  async run(_input, call) {
    const checkout = await openLocalCheckout(call.options.repo, call.env);
    return withLocalRuns(checkout, call, async (_send, platform) => {
      const [subject, { record }] = await Promise.all([platform.subject.read(), platform.store.read()]);
      const job = { platform, config: checkout.config };
      return {
        branch: subject.branch,
        head: subject.head,
        runs: latestRuns(record).map((stored) => runJson(storedView(job, record, stored))),
        warnings: platform.store.warnings(),
      };
    });
  },
});

const stop = defineTool({
  name: 'stop',
  description: 'Stops the run that is running or waiting on the current branch, and keeps its results so far.',
  input: { pipeline: Type.Optional(text('The pipeline to stop or the id of its run, if several are active.')) },
  annotations: { ...WRITES, destructiveHint: true },
  run: ({ pipeline }, call) => runCliSubprocess(call, 'stop', { argument: pipeline }),
});

const create = defineTool({
  name: 'create',
  description:
    'Drafts a pipeline from a description, and returns its YAML, plan and estimate. It saves nothing: show the draft ' +
    'to the user. If the user has not configured a model, it chooses the nodes by keywords.',
  input: { description: text('What the pipeline should do.') },
  annotations: { ...WRITES, openWorldHint: true },
  slow: true,
  run: ({ description }, call) =>
    runCliSubprocess(call, 'create', { flags: { model: call.options.model }, argument: description }),
});

const insights = defineTool({
  name: 'insights',
  description: 'Shows what Sluice has learned from the runs in this clone.',
  input: {
    view: Type.Optional(
      Type.String({
        enum: ['list', 'history', 'quality'],
        description:
          'list (default): insights, experiments and memories. history: the latest runs. quality: statistics for each node.',
      }),
    ),
  },
  annotations: READ_ONLY,
  run: ({ view }, call) => runCliSubprocess(call, 'insights', { argument: view }),
});

const remember = defineTool({
  name: 'remember',
  description: 'Stores a fact or a decision in this clone, for future reviews of this code.',
  input: {
    text: text('A sentence or two.'),
    kind: Type.Optional(Type.String({ enum: MEMORY_KINDS, description: 'Default: context.' })),
    paths: Type.Optional(Type.Array(text('A path.'), { description: 'The files or folders that it is about.' })),
    symbols: Type.Optional(Type.Array(text('A name.'), { description: 'The functions or types that it is about.' })),
  },
  annotations: WRITES,
  run: ({ text, kind, paths, symbols }, call) =>
    runCliSubprocess(call, 'remember', { flags: { as: kind, path: paths, symbol: symbols }, argument: text }),
});

export const MCP_TOOLS = [run, validate, list, create, status, stop, insights, remember];
