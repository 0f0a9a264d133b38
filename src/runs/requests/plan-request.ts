// Builds the plan of a requested run. Its nodes run in a row: what it takes from earlier runs, the requested work, and then
// the nodes with which the pull request's own pipeline formats, tests, approves and pushes a patch.

import { unique } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { REQUEST_NODES } from '../../nodes/request/catalogue.ts';
import { buildNodeGraph } from '../../pipeline/graph.ts';
import type { NodeConfig } from '../../pipeline/node-descriptor.ts';
import { isSafeguard, type ModelChoice, type Plan, type PlanNode } from '../../pipeline/plan/plan.ts';
import type { PlanRequest } from '../../pipeline/plan/request.ts';
import { withDefaults } from '../../pipeline/schema/inspect.ts';
import { nodeConfigSchema } from '../../pipeline/schema/pipeline.ts';

/** A node to add to the plan. Its config is used as it is: a placeholder in it is not substituted. */
export interface NodeRequest {
  id: string;
  type: string;
  config?: NodeConfig;
}

/** What a command asks a run to do. */
export interface RequestedWork {
  nodes: NodeRequest[];
  /** If true, the nodes' patch is formatted and tested, and then waits at a gate. */
  offersPatch: boolean;
  /** If true, a patch is offered even if only the formatter has changed something. */
  includesFormatting?: boolean;
}

interface RequestPlanOptions {
  /** Unique for the request. It contains a space, so no pipeline can have it. */
  name: string;
  request: Omit<PlanRequest, 'workNodes' | 'testConfig'>;
  /** The plan whose rules the run keeps. */
  rules: Plan;
  /** The nodes before the work. They get no model. */
  preparation: NodeRequest[];
  work: RequestedWork;
  model?: ModelChoice;
}

export function planRequest({ name, request, rules, preparation, work, model }: RequestPlanOptions): Plan {
  const before = preparation.map((node) => ({ ...toPlanNode(node), onFailure: 'skip' as const }));
  const workNodes = work.nodes.map((node) => toPlanNode(node, model));
  const { formatters, others } = listPatchNodes(rules);
  const all = [...before, ...workNodes, ...(work.offersPatch ? [...formatters, ...others] : [])];
  const nodes = chainNodes(all);
  const isWork = (node: PlanNode): boolean =>
    workNodes.includes(node) || (work.includesFormatting === true && formatters.includes(node));
  return {
    pipeline: name,
    digest: '',
    params: rules.params,
    nodes,
    maxParallel: rules.maxParallel,
    timeoutMs: rules.timeoutMs,
    failOn: rules.failOn,
    notices: [],
    request: {
      ...request,
      workNodes: nodes.filter((_, index) => isWork(all[index] as PlanNode)).map(({ id }) => id),
      testConfig: others.find(({ checkKind }) => checkKind === 'tests')?.config ?? {},
    },
  };
}

function toPlanNode({ id, type: typeName, config: given = {} }: NodeRequest, model?: ModelChoice): PlanNode {
  const type = [...CATALOGUE, ...REQUEST_NODES].find(({ name }) => name === typeName);
  if (!type) throw new SluiceError('internal', `There is no node type ${typeName}.`);
  const config = withDefaults(given, nodeConfigSchema(type));
  const { waitsForApproval, checkKind, traits } = type;
  return {
    id,
    type: typeName,
    role: type.role(config),
    waitsForApproval,
    checkKind,
    traits,
    dependsOn: [],
    config,
    model: type.model && model,
    retry: { maxAttempts: 1, backoff: 'fixed', baseDelayMs: 0, maxDelayMs: 0 },
    onFailure: 'continue',
  };
}

/** Makes each node depend on the one before it, and gives it an id that no other node has. */
function chainNodes(nodes: PlanNode[]): PlanNode[] {
  const chained: PlanNode[] = [];
  for (const node of nodes) {
    let { id } = node;
    for (let count = 2; chained.some((other) => other.id === id); count++) id = `${node.id}-${count}`;
    chained.push({ ...node, id, dependsOn: chained.slice(-1).map((previous) => previous.id) });
  }
  return chained;
}

/** Copies the nodes that a patch passes through in `rules`. The tests, a gate and the push are added if it has none. */
function listPatchNodes(rules: Plan): { formatters: PlanNode[]; others: PlanNode[] } {
  const graph = buildNodeGraph(rules);
  const nodes = rules.nodes.filter(({ merge, fallbackFor }) => !merge && !fallbackFor);
  const publisher = nodes.find(({ role }) => role === 'publish');
  const isBeforePush = ({ id }: PlanNode): boolean => !publisher || graph.ancestors(publisher.id).includes(id);
  const fixers = rules.nodes.filter(({ role }) => role === 'fix').map(({ id }) => id);
  const seesPatch = ({ id }: PlanNode): boolean => graph.ancestors(id).some((ancestor) => fixers.includes(ancestor));

  /** A condition or a loop may refer to nodes that this run does not have, so only the config and the limits are kept. */
  function copy(matches: (node: PlanNode) => boolean, fallback?: NodeRequest, config?: NodeConfig): PlanNode[] {
    const found = unique(nodes.filter(matches), (node) => JSON.stringify(node.config));
    if (found.length === 0) return fallback ? [toPlanNode({ ...fallback, config })] : [];
    return found.map((node) => ({
      ...toPlanNode({ id: node.id, type: node.type, config: { ...node.config, ...config } }),
      retry: node.retry,
      timeoutMs: node.timeoutMs,
      onFailure: node.onFailure === 'skip' ? 'skip' : 'continue',
    }));
  }
  // A command with a condition is left out, because it must not run where its condition would be false.
  const isPatchCheck = (node: PlanNode): boolean =>
    node.type === 'Command' &&
    node.role === 'check' &&
    !node.condition &&
    !node.stages?.some(({ condition }) => condition) &&
    isBeforePush(node) &&
    (isSafeguard(node) || (publisher !== undefined && seesPatch(node)));
  // The PRCreator takes the commit's prefix from any earlier node, and the fixer that has it is not copied.
  const prefix = nodes.findLast(({ config }) => config.commit_message_prefix)?.config.commit_message_prefix;
  const gateConfig = { when: 'patch', ...(prefix !== undefined && { commit_message_prefix: prefix }) };
  const isGate = (node: PlanNode): boolean => node.type === 'ApprovalGate' && isBeforePush(node);
  return {
    formatters: copy(
      ({ type, condition }) => type === 'LintFixer' && !condition,
      publisher ? undefined : { id: 'lint', type: 'LintFixer' },
    ),
    others: [
      ...copy(({ type }) => type === 'TestRunner', { id: 'test', type: 'TestRunner' }),
      ...copy(isPatchCheck),
      ...copy(isGate, { id: 'approval', type: 'ApprovalGate' }, gateConfig),
      ...copy((node) => node === publisher, { id: 'update', type: 'PRCreator' }, { include_summary: false }),
    ],
  };
}
