// The step of `sluice init` that turns on the search for a cheaper model.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isMap, parseDocument } from 'yaml';
import { unique } from '../../collections.ts';
import type { Configuration } from '../../pipeline/config/configuration.ts';
import { modelName, tierModels } from '../../pipeline/models.ts';
import { writeWorkTreeFile } from '../local/checkout.ts';
import type { LocalRepository } from '../local/repository.ts';

const SETTING = '`insights: { optimize_for: cost }`';
/** templates/init/sluice.yml has the same setting. */
const LINES_TO_ADD = [
  '',
  '# Search for a cheaper model that reviews as well as the usual one.',
  'insights:',
  '  optimize_for: cost',
  '',
];

const EXPLANATION = `On some pull requests, a cheaper model reviews the change beside the usual one, within your budget. It reviews alone
only after it has missed nothing. \`sluice insights\` shows the result.`;

/**
 * Adds the setting to a configuration file that names two or more models and has no `insights` key. `configuration` is
 * what that file gives. Returns a paragraph for the user, or undefined if there is nothing to say.
 */
export function turnOnModelSearch(
  local: LocalRepository,
  path: string,
  configuration: Configuration,
): string | undefined {
  const { mode, optimize_for: goal } = configuration.insights;
  const hasChoice = unique(tierModels(configuration.models), modelName).length > 1;
  if (mode === 'off' || (goal ?? 'cost') !== 'cost') return undefined;
  if (goal) {
    const state = hasChoice ? 'is on' : 'is on, and starts once `models` names two or more tiers';
    return `The search for a cheaper model ${state} (${SETTING}).\n${EXPLANATION}`;
  }
  if (!hasChoice) return undefined;

  const text = readFileSync(join(local.root, path), 'utf8');
  const newline = text.includes('\r\n') ? '\r\n' : '\n';
  const edited = text.trimEnd() + newline + LINES_TO_ADD.join(newline);
  // Appending fails if the file has an `insights` key already, or is not written in block style.
  const document = parseDocument(edited);
  if (document.errors.length > 0 || !isMap(document.contents))
    return `To turn on the search for a cheaper model, set ${SETTING} in ${path}.`;
  writeWorkTreeFile(local, path, edited);
  return `Turned on the search for a cheaper model, by adding ${SETTING} to ${path}.\n${EXPLANATION}`;
}
