import { posix } from 'node:path';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import { readSyntax } from '../../context/syntax.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import { pluralize } from '../../text/format.ts';
import { splitLines } from '../../text/lines.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { ModelContext, NodeContext } from '../node-context.ts';
import { booleanKey, enumKey, integerKey, keysOf, noEffectKey, promptOnly, stringKey } from '../shared/config-keys.ts';
import { assertRecoverable, configurationError } from '../shared/errors.ts';
import { requireModel } from '../shared/model.ts';
import { paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import { listSourceFiles, normalizeConfigPath } from '../shared/source-files.ts';
import { generateDocument } from './shared/generate-document.ts';

const SYSTEM_PROMPT = `You explain code to someone who has to work with it. Begin with what it is for, in two sentences. Then \
follow one real case from where it enters to where it ends, and close with what would surprise a newcomer. Do not \
retell the code line by line.`;

const AUDIENCES = {
  junior: 'The reader is a junior programmer: explain each idiom and term on first use.',
  mid: 'The reader knows the language but not this project.',
  senior: 'The reader is an expert: keep to invariants, trade-offs and traps.',
  'non-technical': 'The reader does not program: use no code and no jargon.',
};

const KEYS = {
  explain_scope: enumKey(
    ['full', 'module', 'file', 'function'],
    'full',
    '`full` explains everything under `target_path`, `module` its folder, `file` that one file, and `function` one function, given as `PATH#NAME`.',
  ),
  target_path: stringKey('./', 'The code to explain.'),
  audience: promptOnly(enumKey(keysOf(AUDIENCES), 'junior', 'Who the explanation is written for.')),
  include_diagrams: promptOnly(booleanKey(true, 'Ask for a Mermaid diagram of the flow.')),
  include_examples: promptOnly(booleanKey(true, 'Ask for a worked example.')),
  explain_why: promptOnly(booleanKey(true, 'Ask for the reasons behind the design, where the code shows them.')),
  link_to_source: promptOnly(booleanKey(true, 'Ask for links to the code. A link that leads nowhere is removed.')),
  max_depth: promptOnly(integerKey(3, 'How many levels of calls the model is told to follow.')),
  output_format: noEffectKey('an explanation is always Markdown'),
};

export const codeExplainer = defineNode({
  name: 'CodeExplainer',
  description:
    'Asks a model to explain code in the report, and checks its links to the source. It changes no file, and never fails a pull request.',
  capabilities: ['read'],
  model: { need: 'required', tier: 'standard' },
  traits: ['advisory'],
  role: () => 'check',
  resultKeys: ['text', 'links_checked'],
  keys: KEYS,
  async run(context) {
    const result = await explain(context).catch((error: unknown) => {
      const hasTimedOut = context.signal.reason instanceof SluiceError && context.signal.reason.kind === 'timeout';
      if (!hasTimedOut) assertRecoverable(context, error, 'explaining the code');
      return failedResult(toFailure(hasTimedOut ? context.signal.reason : error));
    });
    // An explanation says nothing about the change, so it never fails a pull request. In any other run, a mistake in
    // the configuration does fail the node.
    const { failure } = result;
    if (!failure || (failure.kind === 'configuration' && !context.run.subject.pull)) return result;
    context.reportSkipped('The explanation', failure.message);
    return skippedResult(`Nothing was explained. ${failure.message}`);
  },
});

async function explain(context: ModelContext<ConfigOf<typeof KEYS>>): Promise<NodeResult> {
  const { config } = context;
  requireModel(context);
  const [target = '', name] = config.target_path.split('#');
  const targetFiles = await listSourceFiles(context, { target });
  const isFile = targetFiles.includes(normalizeConfigPath(target));
  if (!isFile && (config.explain_scope === 'file' || config.explain_scope === 'function'))
    throw configurationError(`The scope "${config.explain_scope}" needs a source file in target_path.`);
  const useWholeFolder = isFile && config.explain_scope === 'module';
  const paths = useWholeFolder ? await listSourceFiles(context, { target: posix.dirname(target) }) : targetFiles;
  if (paths.length === 0) return skippedResult('No source file is in scope');

  const outcome = await generateDocument(context, {
    system: SYSTEM_PROMPT,
    requirements: [
      AUDIENCES[config.audience],
      `Follow calls ${pluralize(config.max_depth, 'level')} deep, and no further.`,
      config.explain_why && 'Say why it is built this way, where comments, tests or structure show it.',
      config.include_examples && 'Work through one example with real values.',
      config.include_diagrams && 'Draw the flow as one small Mermaid diagram.',
    ],
    prompt: paragraphs(
      config.explain_scope === 'function' && (await locateFunction(context, normalizeConfigPath(target), name)),
      await readFilesForPrompt(context, paths),
    ),
    requireLinks: config.link_to_source,
  });
  if ('failure' in outcome) return outcome.failure;
  const { output, validation } = outcome;
  const summary = `Explained ${pluralize(paths.length, 'file')}: ${validation.evidence}`;
  return { status: 'success', summary, log: output, logIsDocument: true, data: { text: output, ...validation.data } };
}

async function locateFunction({ files }: NodeContext, path: string, name?: string): Promise<string> {
  const { definitions } = await readSyntax(path, splitLines(await files.read(path)));
  const found = definitions.find((definition) => definition.name === name);
  if (found)
    return wrapUntrusted('explain only this function', `${name}, at lines ${found.line} to ${found.end} of ${path}`);
  const cause = name ? `${path} defines no ${name}` : 'No function is named';
  throw configurationError(`${cause}. Write target_path as PATH#NAME.`);
}
