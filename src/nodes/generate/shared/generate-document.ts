import { askForText } from '../../../agent/ask.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import { failedResult } from '../../../engine/result.ts';
import { toFailure } from '../../../errors.ts';
import type { ModelContext } from '../../node-context.ts';
import { assertRecoverable } from '../../shared/errors.ts';
import { requireModel, withNodeSettings } from '../../shared/model.ts';
import { describeHistory, paragraphs, sentences } from '../../shared/prompt-parts.ts';
import { type Generated, type GenerationPrompt, generateWithRepair, type OutputValidation } from './generate-edit.ts';
import { checkMarkdownLinks } from './markdown-links.ts';

const DOCUMENT_RULES = `Your final reply is the document itself, in Markdown, with no greeting or closing offer. State only what \
you have seen in the code, and read more with the tools where you are unsure. Say so where you infer.`;

const LINK_RULES = `Link each claim to its source by the path from the repository's root, as in [total](src/cart.js#L12). \
Every link is checked.`;

/**
 * Asks a model for a Markdown document for the report. Its links into the repository must resolve. A model's failure is
 * returned and not thrown, so that the node can keep what it found without the model.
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

  let text = '';
  async function generate(feedback?: string): Promise<string> {
    const firstAttempt = text && wrapUntrusted('your first attempt', text);
    text = await askForText(model, { ...question, prompt: paragraphs(question.prompt, feedback, firstAttempt) });
    return text;
  }
  async function validate(): Promise<OutputValidation> {
    const links = await checkMarkdownLinks(files, [{ path: '', text }]);
    const hasNoLink = 'evidence' in links && !links.data?.links_checked;
    return requireLinks && hasNoLink ? { problem: 'it links to no source' } : links;
  }
  return generateWithRepair(context, generate, validate).catch((error: unknown) => {
    assertRecoverable(context, error, 'generating a document');
    return { failure: failedResult(toFailure(error)) };
  });
}
