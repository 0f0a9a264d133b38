import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { parse } from 'yaml';
import { newFolder } from '../support/processes.ts';

// The parser imports JSON in a way that only a bundler accepts.
const outfile = join(newFolder(), 'parser.cjs');
const contents = `export * from '@actions/workflow-parser'; export * from '@actions/workflow-parser/actions/index';
  export * as expressions from '@actions/expressions';`;
await build({ stdin: { contents, resolveDir: import.meta.dirname }, bundle: true, platform: 'node', outfile });
const {
  convertActionTemplate,
  convertWorkflowTemplate,
  expressions,
  NoOperationTraceWriter,
  parseAction,
  parseWorkflow,
} = createRequire(import.meta.url)(outfile);

const { inputs } = parse(readFileSync(new URL('../../action/action.yml', import.meta.url), 'utf8'));
const messages = (context) => context.errors.getErrors().map(({ message }) => message);

/** Lists the errors that GitHub's parser finds in a workflow, and each input for Sluice that action.yml does not declare. */
export async function workflowErrors(name, content) {
  const { context, value } = parseWorkflow({ name, content }, new NoOperationTraceWriter());
  if (value) await convertWorkflowTemplate(context, value);
  if (messages(context).length > 0) return messages(context);
  return Object.values(parse(content).jobs)
    .flatMap(({ steps = [] }) => steps)
    .filter(({ uses = '' }) => /\/sluice\/action@|^\.\/action$/.test(uses))
    .flatMap((step) => Object.keys(step.with ?? {}))
    .filter((key) => !Object.hasOwn(inputs, key))
    .map((key) => `${name}: Sluice has no input "${key}"`);
}

export function actionErrors(name, content) {
  const { context, value } = parseAction({ name, content }, new NoOperationTraceWriter());
  if (value) convertActionTemplate(context, value);
  return messages(context);
}

/** Evaluates a job's `if` for an event's payload, with GitHub's own evaluator. */
export function isJobStarted(condition, event) {
  const { Evaluator, Lexer, Parser, data } = expressions;
  const expression = new Parser(new Lexer(`!!(${condition})`).lex().tokens, ['github'], []).parse();
  return new Evaluator(expression, JSON.parse(JSON.stringify({ github: { event } }), data.reviver)).evaluate().value;
}
