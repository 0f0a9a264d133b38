import { askForText } from '../../../agent/ask.ts';
import { createReadTools } from '../../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import { failedResult } from '../../../engine/result.ts';
import { SluiceError, toFailure } from '../../../errors.ts';
import type { ModelContext } from '../../node-context.ts';
import { loadModelSettings, requireModel } from '../../shared/model.ts';
import { describeEarlierResults, describeFeedback, paragraphs, sentences } from '../../shared/prompt-parts.ts';
import type { GenerationPrompt } from './generate-edit.ts';
import { checkMarkdownLinks } from './markdown-links.ts';
import { type Generated, generateWithRepair } from './repair.ts';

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
  const { config } = context;
  const model = requireModel(context);
  const files = context.workspace.files(context.tree);
  const question = {
    system: paragraphs(
      system,
      sentences(...requirements),
      DOCUMENT_RULES,
      requireLinks ? LINK_RULES : 'Use no links.',
      config.instructions,
      UNTRUSTED_DATA_RULE,
    ),
    ...(await loadModelSettings(context, createReadTools(files), 4096)),
  };
  const task = paragraphs(prompt, describeEarlierResults(context.ancestors), describeFeedback(context.node));
  let text = '';
  return generateWithRepair(
    context,
    async (feedback) => {
      const firstAttempt = text && wrapUntrusted('your first attempt', text);
      text = await askForText(model, { ...question, prompt: paragraphs(task, feedback, firstAttempt) });
      return text;
    },
    async () => {
      const links = await checkMarkdownLinks(files, [{ path: '', text }]);
      return requireLinks && 'evidence' in links && !links.data?.links_checked
        ? { problem: 'it links to no source' }
        : links;
    },
  ).catch((error: unknown) => {
    if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
    return { failure: failedResult(toFailure(error)) };
  });
}
