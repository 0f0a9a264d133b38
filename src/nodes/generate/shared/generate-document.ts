import { askForText } from '../../../agent/ask.ts';
import { createReadTools } from '../../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import { failedResult, type NodeResult } from '../../../engine/result.ts';
import { SluiceError, toFailure } from '../../../errors.ts';
import type { FullNodeContext } from '../../node-context.ts';
import { loadModelSettings, requireModel } from '../../shared/model.ts';
import { describeEarlierResults, describeFeedback, paragraphs } from '../../shared/prompt-parts.ts';
import { checkMarkdownLinks } from './markdown-links.ts';
import { generateWithRepair, type PassedValidation } from './repair.ts';

const DOCUMENT_RULES = `Your final reply is the document itself, in Markdown, with no greeting or closing offer. State only what \
you have seen in the code, and read more with the tools where you are unsure. Say so where you infer.`;

const LINK_RULES = `Link each claim to its source by the path from the repository's root, as in [total](src/cart.js#L12). \
Every link is checked.`;

/**
 * A document for the report, with no change to any file. Its links into the repository must resolve. A model's
 * failure is a value, so that the node can keep what it found without the model.
 */
export async function generateDocument(
  context: FullNodeContext<unknown>,
  { system, material, linked }: { system: string; material: string; linked: boolean },
): Promise<{ made: string; proof: PassedValidation } | { failure: NodeResult }> {
  const { config } = context;
  const model = requireModel(context);
  const files = context.workspace.files(context.tree);
  const question = {
    system: paragraphs(
      system,
      DOCUMENT_RULES,
      linked ? LINK_RULES : 'Use no links.',
      config.instructions,
      UNTRUSTED_DATA_RULE,
    ),
    ...(await loadModelSettings(context, createReadTools(files), 4096)),
  };
  const task = paragraphs(material, describeEarlierResults(context.ancestors), describeFeedback(context.node));
  let text = '';
  return generateWithRepair(
    context,
    async (complaint) => {
      const prompt = paragraphs(task, complaint, text && wrapUntrusted('your first attempt', text));
      text = await askForText(model, { ...question, prompt });
      return text;
    },
    async () => {
      const links = await checkMarkdownLinks(files, [{ path: '', text }]);
      return linked && 'evidence' in links && !links.data?.links_checked ? { fault: 'it links to no source' } : links;
    },
  ).catch((error: unknown) => {
    if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
    return { failure: failedResult(toFailure(error)) };
  });
}
