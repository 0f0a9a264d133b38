import { nearest } from '../../text/nearest.ts';
import type { ParamValue } from '../configuration.ts';
import { checkModel, tierNamed } from '../models.ts';
import type { NodeConfig, NodeDescriptor, Role } from '../node-descriptor.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { type ParamUse, substitute } from '../params/substitute.ts';
import type { ParamDeclaration } from '../pipeline.ts';
import type { Path, Reporter } from '../problem.ts';
import { mismatches } from '../schema/check.ts';
import { configSchema } from '../schema/pipeline.ts';
import { withDefaults } from '../schema/shape.ts';

interface ConfigSetting {
  type: NodeDescriptor;
  params: Record<string, ParamDeclaration>;
  report: Reporter;
}

/** Programs that read an argument as a command, which undoes any quoting. */
const SECOND_SHELL = /\beval\s|\b(?:ba|da|k|z)?sh\s+-\w{0,8}c\b/;

/**
 * Checks a node's config as it is with the parameters' defaults. What rests on a parameter that has none is checked
 * when a plan is built. Returns the node's role if the config is sound.
 */
export function checkConfig(written: NodeConfig, base: Path, setting: ConfigSetting): Role | undefined {
  const { type, params, report } = setting;
  const schema = configSchema(type);
  const { config, uses } = substitute(written, schema, defaultsOf(params));
  for (const use of uses) checkUse(use, [...base, ...use.path], setting);

  const open = (name: string): boolean => Object.hasOwn(params, name) && (params[name]?.default ?? null) === null;
  const undecided = new Set(uses.filter(({ names }) => names.some(open)).map(({ path }) => path[0]));
  const faults = mismatches(config, schema, base).filter(({ path }) => !undecided.has(path[base.length]));
  for (const { path, message, hint } of faults) report.error(path, message, hint);

  const { model } = config;
  if (type.model && typeof model === 'string' && model && !undecided.has('model') && !tierNamed(model)) {
    checkModel(model, [...base, 'model'], report);
  }
  if (faults.length > 0) return undefined;
  const decided = Object.entries(config).filter(([key]) => !undecided.has(key));
  const complete = !type.required?.some((key) => undecided.has(key));
  return complete ? type.role(withDefaults(Object.fromEntries(decided), schema) as NodeConfig) : undefined;
}

function defaultsOf(params: ConfigSetting['params']): Record<string, ParamValue> {
  return Object.fromEntries(
    Object.entries(params).flatMap(([name, param]) => (param.default === undefined ? [] : [[name, param.default]])),
  );
}

/** An undeclared parameter is an error in a command. In free text it is a warning. */
export function checkDeclared(
  { names, shell = false }: { names: readonly string[]; shell?: boolean },
  at: Path,
  { params, report }: Omit<ConfigSetting, 'type'>,
): void {
  for (const name of new Set(names.filter((used) => !Object.hasOwn(params, used)))) {
    const meant = nearest(name, Object.keys(params));
    const hint = meant ? `Did you mean "${meant}"?` : 'Declare it under "params".';
    if (shell) report.error(at, `The command uses the parameter "${name}", which is not declared.`, hint);
    else report.warn(at, `The parameter "${name}" is not declared, so its placeholder stays as it is.`, hint);
  }
}

function checkUse(use: ParamUse, at: Path, setting: ConfigSetting): void {
  const { text, shell, obstacle } = use;
  const { params, report } = setting;
  checkDeclared(use, at, setting);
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
