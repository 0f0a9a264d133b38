import { closestName } from '../../text/closest-name.ts';
import { parseTier, validateModelName } from '../models.ts';
import type { NodeConfig, NodeDescriptor, NodeRole } from '../node-descriptor.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { type ParamUse, substituteParams } from '../params/substitute.ts';
import type { ParamDeclaration } from '../pipeline.ts';
import type { ProblemReporter, ValuePath } from '../problem.ts';
import { resolveChoices } from '../schema/choices.ts';
import { mapValues, withDefaults } from '../schema/inspect.ts';
import { findInactiveKeys } from '../schema/key-effects.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';

/** Programs that run an argument as a command, which removes the protection of quoting. */
const NESTED_SHELL = /\beval\s|\b(?:ba|da|k|z)?sh\s+-\w{0,8}c\b/;

/** The file's parameters, and where to report problems. */
interface ConfigContext {
  params: Record<string, ParamDeclaration>;
  report: ProblemReporter;
}

/**
 * Validates a config with the default value of each parameter. A key that depends on a parameter without a default is
 * deferred: it is validated when a plan is built. Returns the node's role if the config is valid.
 */
export function checkNodeConfig(
  raw: NodeConfig,
  base: ValuePath,
  type: NodeDescriptor,
  context: ConfigContext,
): NodeRole | undefined {
  const { params, report } = context;
  const schema = nodeConfigSchema(type);
  const defaults = mapValues(params, (param) => param.default);
  const { config, uses } = substituteParams(raw, schema, defaults);
  for (const use of uses) checkParamUse(use, [...base, ...use.path], context);

  const hasNoValue = (name: string): boolean => Object.hasOwn(params, name) && (params[name]?.default ?? null) === null;
  const deferredKeys = new Set(uses.filter(({ names }) => names.some(hasNoValue)).map(({ path }) => path[0]));
  const errors = schemaErrors(config, schema, base).filter(({ path }) => !deferredKeys.has(path[base.length]));
  for (const { path, message, hint } of errors) report.error(path, message, hint);

  const { config: resolved, unknown } = resolveChoices(config, schema);
  for (const { path, message, hint } of unknown.filter(({ path }) => !deferredKeys.has(path[0])))
    report.warn([...base, ...path], message, hint);
  for (const { key, reason } of findInactiveKeys(resolved, schema, new Set(uses.map(({ path }) => path[0]))))
    report.warn([...base, key], `"${key}" has no effect here.`, reason);

  const knownConfig = mapValues(resolved, (value, key) => (deferredKeys.has(key) ? undefined : value));
  const { model } = knownConfig;
  if (type.model && typeof model === 'string' && model && !parseTier(model)) {
    validateModelName(model, [...base, 'model'], report);
  }
  if (errors.length > 0 || type.required?.some((key) => deferredKeys.has(key))) return undefined;
  return type.role(withDefaults(knownConfig, schema));
}

/** An undeclared parameter is an error in a shell command, and a warning in any other text. */
export function checkParamsDeclared(
  { names, shell }: { names: readonly string[]; shell?: boolean },
  path: ValuePath,
  { params, report }: ConfigContext,
): void {
  for (const name of names.filter((used) => !Object.hasOwn(params, used))) {
    const closest = closestName(name, Object.keys(params));
    const hint = closest ? `Did you mean "${closest}"?` : 'Declare it under "params".';
    if (shell) report.error(path, `The command uses the parameter "${name}", which is not declared.`, hint);
    else report.warn(path, `The parameter "${name}" is not declared, so its placeholder stays as it is.`, hint);
  }
}

function checkParamUse(use: ParamUse, path: ValuePath, context: ConfigContext): void {
  const { text, shell, unsafeSyntax } = use;
  const { params, report } = context;
  checkParamsDeclared(use, path, context);
  if (!shell) return;

  const sole = solePlaceholder(text);
  if (unsafeSyntax) {
    const hint = 'Set a variable first, as in NAME=${params.NAME}, and use "$NAME" there.';
    report.error(path, `A parameter cannot be quoted safely in or after ${unsafeSyntax}.`, hint);
  } else if (NESTED_SHELL.test(text)) {
    const hint = 'Pass it as an argument, as in sh -c \'tool "$1"\' sh ${params.NAME}.';
    report.warn(path, 'A parameter inside the text that "eval" or "sh -c" runs is read as code.', hint);
  } else if (sole && params[sole]?.type === 'string') {
    const message = `The parameter "${sole}" is quoted as one word, so it can name a program but not its arguments.`;
    report.warn(path, message, 'Declare it as an array to give both.');
  }
}
