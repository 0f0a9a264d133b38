// Nodes and pipelines that many end-to-end tests use.
import { chain, MODEL, TIDY } from './samples.ts';

/** A pipeline that formats, tests, waits for approval and pushes. `config` configures the approval gate. */
export const gatedPipeline = (config = {}) => chain(TIDY.format, TIDY.test, { ...TIDY.approval, config }, TIDY.publish);

/** A gate that asks for approval even if there is no patch. */
export const signOffGate = (id = 'sign-off', config = {}) => ({
  id,
  type: 'ApprovalGate',
  config: { when: 'always', ...config },
});

export const commandNode = (id, command = 'true', config = {}) => ({
  id,
  type: 'Command',
  config: { command, ...config },
});
export const REVIEW = { id: 'review', type: 'CodeReviewer' };
export const SCAN = { id: 'scan', type: 'SecurityScanner' };

/** A configuration with one pipeline, `check`, which continues after a node fails. */
export const checkPipeline = (nodes, config = {}) => ({ config, check: { on_failure: 'continue', nodes } });

/** A node that makes one model call, which can cost a little over $0.10. Its system prompt starts with its id. */
export const agentNode = (id) => ({
  id,
  type: 'CustomAgent',
  config: { system_prompt: `${id} checks the change.`, tools: [], model: MODEL, max_tokens: 10_000 },
});

/** Returns the id of the `agentNode` that sent a model request. */
export const agentIdOf = ({ system }) => system.split(' ')[0];

/** A reply to `agentNode` that costs exactly $0.10. */
export const TEN_CENT_REPLY = { text: 'Fine.', usage: { input: 500, output: 9900 } };
