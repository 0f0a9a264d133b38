import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { DURATION_SCHEMA } from '../../src/pipeline/duration.ts';
import { loadPipeline } from '../../src/pipeline/load/pipeline.ts';
import type { NodeDescriptor } from '../../src/pipeline/node-descriptor.ts';
import type { Pipeline, SourceFile } from '../../src/pipeline/pipeline.ts';
import { type BuildPlanOptions, buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import type { Plan } from '../../src/pipeline/plan/plan.ts';
import { formatProblem, type Problem } from '../../src/pipeline/problem.ts';

export const TYPES: NodeDescriptor[] = [
  {
    name: 'Command',
    description: 'Runs a command.',
    keys: {
      command: { type: 'string', 'x-shell': true, description: 'The command to run.' },
      writes: { type: 'boolean', default: false, description: 'Whether its changes are kept.' },
      env_vars: { type: 'object', additionalProperties: { type: 'string' }, description: 'Its variables.' },
    },
    required: ['command'],
    capabilities: ['run'],
    role: (config) => (config.writes ? 'fix' : 'check'),
  },
  {
    name: 'CodeReviewer',
    description: 'Reviews the change.',
    keys: {
      scope: { enum: ['changed_files', 'full'], default: 'changed_files', description: 'What it reads.' },
      max_issues: { type: 'integer', minimum: 1, default: 50, description: 'The most findings.' },
      labels: { type: 'array', items: { type: 'string' }, description: 'Labels to add.' },
      output_schema: { type: 'object', description: 'The shape of its answer.' },
      create_backup: { type: 'boolean', 'x-no-effect': 'Git keeps the original.', description: 'Unused.' },
    },
    capabilities: ['read'],
    model: { need: 'optional', tier: 'standard' },
    role: () => 'check',
  },
  {
    name: 'TestRunner',
    description: 'Runs the tests.',
    keys: {
      test_command: { type: 'string', 'x-shell': true, default: 'auto', description: 'The command to run.' },
      timeout_seconds: { type: 'number', default: 300, description: 'How long it may take.' },
    },
    capabilities: ['run'],
    role: () => 'check',
  },
  {
    name: 'ApprovalGate',
    description: 'Waits for a person.',
    keys: { expires_after: { ...DURATION_SCHEMA, description: 'How long it waits.' } },
    capabilities: [],
    waitsForApproval: true,
    role: () => 'gate',
  },
];

export function file(path: string, text: string): SourceFile {
  return { path, bytes: Buffer.from(text) };
}

export function load(text: string): Pipeline {
  return loadPipeline(file('p.yml', text), TYPES);
}

export function lines({ problems }: { problems: Problem[] }): string[] {
  return problems.map(formatProblem);
}

export function plan(text: string, request: Partial<BuildPlanOptions> = {}): Plan {
  const { configuration } = loadConfiguration();
  return buildPlan({ pipeline: load(text), configuration, types: TYPES, params: {}, ...request });
}

export function thrownBy(action: () => unknown): unknown {
  try {
    action();
  } catch (error) {
    return error;
  }
  return undefined;
}
