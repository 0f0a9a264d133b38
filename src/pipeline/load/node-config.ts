import { closestName } from '../../text/closest-name.ts';
import type { ParamValue } from '../config/configuration.ts';
import { parseTier, validateModelName } from '../models.ts';
import type { NodeConfig, NodeDescriptor, NodeRole } from '../node-descriptor.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { type ParamUse, substituteParams } from '../params/substitute.ts';
import type { ParamDeclaration } from '../pipeline.ts';
import type { ProblemReporter, ValuePath } from '../problem.ts';
import { withDefaults } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';

interface NodeConfigContext {
  type: NodeDescriptor;
  params: Record<string, ParamDeclaration>;
  report: ProblemReporter;
}

/** Programs that read an argument as a command, which undoes any quoting. */
const SECOND_SHELL = /\beval\s|\b(?:ba|da|k|z)?sh\s+-\w{0,8}c\b/;

/**
 * Checks a node's config as it is with the parameters' defaults. What rests on a parameter that has none is checked
 * when a plan is built. Returns the node's role if the config is sound.
 */
export function checkNodeConfig(
  written: NodeConfig,
  base: ValuePath,
  setting: NodeConfigContext,
): NodeRole | undefined {
  const { type, params, report } = setting;
  const schema = nodeConfigSchema(type);
  const { config, uses } = substituteParams(written, schema, defaultsOf(params));
  for (const use of uses) checkParamUse(use, [...base, ...use.path], setting);

  const open = (name: string): boolean => Object.hasOwn(params, name) && (params[name]?.default ?? null) === null;
  const undecided = new Set(uses.filter(({ names }) => names.some(open)).map(({ path }) => path[0]));
  const faults = schemaErrors(config, schema, base).filter(({ path }) => !undecided.has(path[base.length]));
  for (const { path, message, hint } of faults) report.error(path, message, hint);

  const { model } = config;
  if (type.model && typeof model === 'string' && model && !undecided.has('model') && !parseTier(model)) {
    validateModelName(model, [...base, 'model'], report);
  }
  if (faults.length > 0) return undefined;
  const decided = Object.entries(config).filter(([key]) => !undecided.has(key));
  const complete = !type.required?.some((key) => undecided.has(key));
  return complete ? type.role(withDefaults(Object.fromEntries(decided), schema) as NodeConfig) : undefined;
}

function defaultsOf(params: NodeConfigContext['params']): Record<string, ParamValue> {
  return Object.fromEntries(
    Object.entries(params).flatMap(([name, param]) => (param.default === undefined ? [] : [[name, param.default]])),
  );
}

/** An undeclared parameter is an error in a command. In free text it is a warning. */
export function checkParamsDeclared(
  { names, shell = false }: { names: readonly string[]; shell?: boolean },
  at: ValuePath,
  { params, report }: Omit<NodeConfigContext, 'type'>,
): void {
  for (const name of new Set(names.filter((used) => !Object.hasOwn(params, used)))) {
    const meant = closestName(name, Object.keys(params));
    const hint = meant ? `Did you mean "${meant}"?` : 'Declare it under "params".';
    if (shell) report.error(at, `The command uses the parameter "${name}", which is not declared.`, hint);
    else report.warn(at, `The parameter "${name}" is not declared, so its placeholder stays as it is.`, hint);
  }
}

function checkParamUse(use: ParamUse, at: ValuePath, setting: NodeConfigContext): void {
  const { text, shell, obstacle } = use;
  const { params, report } = setting;
  checkParamsDeclared(use, at, setting);
  if (!shell) return;

  const sole = solePlaceholder(text);
  if (obstacle) {
    const hint = 'Set a variable first, as in NAME=${params.NAME}, and use "$NAME" there.';
    report.error(at, `A parameter cannot be quoted safely in or after ${obstacle}.`, hint);
  } else if (SECOND_SHELL.test(text)) {
    const hint = 'Pass it as an argument, as in sh -c \'tool "$1"\' sh ${params.NAME}.';
    report.warn(at, 'A parameter within the text that "eval" or "sh -c" runs is read as code.', hint);
  } else if (sole && Object.hasOwn(params, sole) && params[sole]?.type === 'string') {
    const message = `The parameter "${sole}" stays one word, so it can name a program but not its arguments.`;
    report.warn(at, message, 'Declare it as an array to give both.');
  }
}
