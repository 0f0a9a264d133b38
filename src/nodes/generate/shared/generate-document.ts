import { askForText } from '../../../agent/ask.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import { failedResult } from '../../../engine/result.ts';
import { toFailure } from '../../../errors.ts';
import { abbreviateList, pluralize } from '../../../text/format.ts';
import type { ModelContext } from '../../node-context.ts';
import { assertRecoverable } from '../../shared/errors.ts';
import { requireModel, withNodeSettings } from '../../shared/model.ts';
import { describeHistory, paragraphs, sentences } from '../../shared/prompt-parts.ts';
import { describeFirstFailure, type Generated, type GenerationPrompt } from './generate-edit.ts';
import { checkMarkdownLinks, findBrokenLinks, removeLinks } from './markdown-links.ts';

const DOCUMENT_RULES = `Your final reply is the document itself, in Markdown, with no greeting or closing offer. State only what \
you have seen in the code, and read more with the tools where you are unsure. Say so where you infer.`;

const LINK_RULES = `Link each claim to its source by the path from the repository's root, as in [total](src/cart.js#L12). \
Every link is checked.`;

/** Some models put their whole reply in a code fence. */
const WHOLE_FENCE = /^(`{3,})(?:markdown|md)\n([\s\S]*)\n\1$/;

/**
 * Asks a model for a Markdown document for the report. If links into the repository do not resolve, the model gets one
 * more attempt, and links that are still broken are removed. A model's failure is returned and not thrown, so that the
 * node can keep what it found without the model.
 */
export async function generateDocument(
  context: ModelContext,
  { system, requirements = [], prompt, requireLinks }: GenerationPrompt & { requireLinks: boolean },
): Promise<Generated<string>> {
  const { config, files } = context;
  const model = requireModel(context);
  const linkRules = requireLinks ? LINK_RULES : 'Use no links.';
  const question = await withNodeSettings(context, {
    task: 'generate',
    system: paragraphs(
      system,
      sentences(...requirements),
      DOCUMENT_RULES,
      linkRules,
      config.instructions,
      UNTRUSTED_DATA_RULE,
    ),
    prompt: paragraphs(prompt, describeHistory(context)),
    maxTokens: 4096,
  });

  const generate = async (feedback?: string): Promise<string> => {
    const reply = await askForText(model, { ...question, prompt: paragraphs(question.prompt, feedback) });
    return WHOLE_FENCE.exec(reply.trim())?.[2] ?? reply;
  };
  let text = '';
  try {
    text = await generate();
    const first = await checkMarkdownLinks(files, [{ path: '', text }]);
    if ('problem' in first) {
      text =
        (await generate(paragraphs(describeFirstFailure(first), wrapUntrusted('your first attempt', text)))) || text;
      context.note(`The model needed a second attempt, because ${first.problem}.`);
    }
  } catch (error) {
    assertRecoverable(context, error, 'generating a document');
    if (!text) return { failure: failedResult(toFailure(error)) };
  }
  if (!text.trim()) return { failure: failedResult({ kind: 'model_error', message: 'The model wrote nothing.' }) };

  const { broken, total } = await findBrokenLinks(files, [{ path: '', text }]);
  if (broken.length > 0) context.reportSkipped(`The links to ${abbreviateList(broken, 20)}`, 'they lead nowhere');
  const valid = total - broken.length;
  if (requireLinks && valid === 0) context.note('The text links to no source, so check its claims against the code.');
  const validation = { evidence: `${pluralize(valid, 'link')} checked`, data: { links_checked: valid } };
  return { output: await removeLinks(text, broken), validation };
}
