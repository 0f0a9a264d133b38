// insights.json. Runs do not depend on it, so whatever is wrong with it is only a warning.
import { emptyKnowledge, KNOWLEDGE_VERSION, type Knowledge } from '../insights/knowledge.ts';
import { knowledgePage } from '../insights/page.ts';
import { asidePath, type Opened, type Signing, unseal, withShapeOf } from './envelope.ts';

export const INSIGHTS = 'insights.json';
export const UNSAVED = `${INSIGHTS} could not be saved, so what was just learned is lost:`;

export interface DecodedKnowledge {
  /** Unset if a later release wrote the file, which is then left as it is. */
  knowledge?: Knowledge;
  setAside?: [path: string, bytes: Buffer];
  warning?: string;
}

export function decodeKnowledge(bytes: Buffer | undefined, signing: Signing): DecodedKnowledge {
  if (!bytes) return { knowledge: emptyKnowledge() };
  const newer = { warning: `${INSIGHTS} is from a later Sluice, so nothing is learned or applied. Upgrade Sluice.` };
  let opened: Opened;
  try {
    opened = unseal(INSIGHTS, bytes, signing);
  } catch {
    return newer;
  }
  let damage = 'damage' in opened ? opened.damage : 'it is not signed with the state key';
  if ('content' in opened && opened.trusted) {
    const knowledge = { ...(opened.content as Knowledge) };
    if (knowledge.version > KNOWLEDGE_VERSION) return newer;
    if (isSound(knowledge)) return { knowledge };
    damage = 'its content is not what Sluice writes';
  }
  const target = asidePath(INSIGHTS, bytes);
  const warning = `${INSIGHTS} was refused because ${damage}. It is set aside as ${target}, and learning starts afresh.`;
  return { knowledge: emptyKnowledge(), setAside: [target, bytes], warning };
}

/** Every write of the state renders the page, so content that cannot be rendered must not get that far. */
function isSound(knowledge: Knowledge): boolean {
  try {
    knowledgePage(withShapeOf(emptyKnowledge(), knowledge));
    return true;
  } catch {
    return false;
  }
}
