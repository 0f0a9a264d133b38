import type { ModelAccess } from '../agent/ask.ts';
import { SluiceError } from '../errors.ts';
import type { NodeContext } from './node-type.ts';

export function requireModel({ model, node }: NodeContext<unknown>): ModelAccess {
  if (model) return model;
  const ways = "the Action's `model` input, `--model`, or `models:` in .github/sluice.yml";
  throw new SluiceError('configuration', `${node.type} needs a model, and none is named. Name one with ${ways}.`);
}
