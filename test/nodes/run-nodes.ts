// Runs nodes without an entry point. The loader, the engine, the node context and git are real. There is no store and
// no report.

import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { stringify } from 'yaml';
import { createRunJournal } from '../../src/engine/journal.ts';
import { schedule } from '../../src/engine/scheduler.ts';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { loadPipeline } from '../../src/pipeline/load/pipeline.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { createNodeExecutor } from '../../src/runs/node/execute.ts';
import { createSecretFinder } from '../../src/runs/node/secrets.ts';
import { createRedactor } from '../../src/text/redact.ts';
import { toShellScript } from '../../src/workspace/command.ts';
import { listTags } from '../../src/workspace/history.ts';
import { createRepository } from '../../src/workspace/repository.ts';
import { openWorkspace } from '../../src/workspace/workspace.ts';
import { newFolder } from '../support/processes.ts';
import { chain, MODEL } from '../support/samples.ts';

const fixtures = [];
afterAll(() => {
  for (const { workspace } of fixtures) workspace.repository.blobs.close();
});

/**
 * Runs on one repository share a fixture, as the nodes of one job share a workspace. This saves most calls to git. The
 * fixture is also the workspace's sandbox.
 */
async function openFixture(local, shallow) {
  const folder = newFolder();
  const repository = createRepository(join(folder, 'code.git'), {
    env: local.env,
    shallow,
    borrow: [join(local.root, '.git/objects')],
  });
  const [head, mergeBase] = local.git('rev-parse', 'HEAD', 'main').split('\n');
  const history = async () => ({
    tags: await listTags({ text: async (args) => local.git(...args) }),
    url: 'https://git.test/shop',
  });
  const workspace = await openWorkspace({ repository, head, mergeBase, history }, folder, async () => fixture);
  const redactor = createRedactor();
  const fixture = { withheldVariables: [], workspace, redactor, secrets: createSecretFinder(workspace, redactor) };
  fixtures.push(fixture);
  return fixture;
}

/**
 * `local` is a `localRepo`. `answer(command, folder)` can fake a program by returning `{ exitCode, text }`. Other
 * commands really run. Returns each node's state by its id, with the commands, deliveries, events and model calls.
 */
export async function runNodes(local, nodes, { models, answer = () => undefined, shallow, setup = false }) {
  const { env } = local;
  local.fixture ??= await openFixture(local);
  const fixture = shallow ? await openFixture(local, shallow) : local.fixture;
  const { workspace, redactor, secrets } = fixture;
  const { head, mergeBase } = workspace;
  const commands = [];
  const deliveries = [];
  async function run(command, { folder: cwd }) {
    commands.push(command);
    const runForReal = () => {
      const { status, stdout, stderr } = spawnSync('sh', ['-c', toShellScript(command)], {
        cwd,
        env: { ...env, ...command.env },
      });
      return { exitCode: status, text: `${stdout}${stderr}` };
    };
    const { exitCode = 0, text = '' } = answer(command, cwd) ?? runForReal();
    return { exitCode, stdout: Buffer.from(text), log: text, fullLog: Buffer.from(text) };
  }
  fixture.run = run;

  const configuration = { ...loadConfiguration(undefined).configuration, setup };
  const pipeline = loadPipeline(
    { path: 'p.yml', bytes: Buffer.from(stringify({ nodes: chain(...nodes) })) },
    CATALOGUE,
  );
  const plan = buildPlan({ pipeline, configuration, types: CATALOGUE, params: {}, model: models && MODEL });
  const subject = {
    pull: 7,
    title: 'Tax',
    description: '',
    author: 'alice',
    branch: 'feature',
    baseBranch: 'main',
    head,
    labels: [],
  };
  const journal = createRunJournal([{ type: 'run_started', at: 0, id: 'r', plan, subject, mergeBase, estimate: {} }]);
  const platform = {
    execution: { env: models?.env ?? {} },
    subject: {},
    redactor,
    store: { readOnlyReason: () => undefined },
  };
  const runtime = {
    job: { platform, subject, config: { configuration } },
    journal,
    workspace,
    trustedFiles: workspace.files(mergeBase),
    secrets,
    cache: new Map(),
    patches: {},
    mcp: { settings: async () => configuration.mcp },
    delivery: {
      push: async (fix) => deliveries.push(fix) && { commit: head, branch: 'feature' },
      annotate: async (update) => void deliveries.push(update),
    },
    meterFor: () => ({ reserve: async () => () => {}, remainingUsd: () => Number.POSITIVE_INFINITY }),
    save: async () => {},
  };
  if (models) models.calls.length = 0;
  await schedule(
    journal,
    createNodeExecutor(platform, async () => runtime, { patches: {}, replies: {} }),
  );
  return {
    ...Object.fromEntries(journal.run.nodes),
    commands,
    deliveries,
    events: journal.events,
    calls: [...(models?.calls ?? [])],
  };
}
