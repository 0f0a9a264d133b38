// insights.json. Runs do not depend on it, so whatever is wrong with it is only a warning.
import { emptyInsightsData, INSIGHTS_VERSION, type InsightsData } from '../insights/data.ts';
import { renderInsightsPage } from '../insights/markdown.ts';
import { assertShape, type DecodedFile, damagedFilePath, decodeFile, type Signing } from './envelope.ts';

export const INSIGHTS_FILE = 'insights.json';
export const INSIGHTS_NOT_SAVED = `${INSIGHTS_FILE} could not be saved, so what was just learned is lost:`;

export interface DecodedInsightsFile {
  /** Unset if a later release wrote the file, which is then left as it is. */
  knowledge?: InsightsData;
  setAside?: [path: string, bytes: Buffer];
  warning?: string;
}

export function decodeInsightsFile(bytes: Buffer | undefined, signing: Signing): DecodedInsightsFile {
  if (!bytes) return { knowledge: emptyInsightsData() };
  const newer = {
    warning: `${INSIGHTS_FILE} is from a later Sluice, so nothing is learned or applied. Upgrade Sluice.`,
  };
  let opened: DecodedFile;
  try {
    opened = decodeFile(INSIGHTS_FILE, bytes, signing);
  } catch {
    return newer;
  }
  let damage = 'damage' in opened ? opened.damage : 'it is not signed with the state key';
  if ('content' in opened && opened.trusted) {
    const knowledge = { ...(opened.content as InsightsData) };
    if (knowledge.version > INSIGHTS_VERSION) return newer;
    if (isSound(knowledge)) return { knowledge };
    damage = 'its content is not what Sluice writes';
  }
  const target = damagedFilePath(INSIGHTS_FILE, bytes);
  const warning = `${INSIGHTS_FILE} was refused because ${damage}. It is set aside as ${target}, and learning starts afresh.`;
  return { knowledge: emptyInsightsData(), setAside: [target, bytes], warning };
}

/** Every write of the state renders the page, so content that cannot be rendered must not get that far. */
function isSound(knowledge: InsightsData): boolean {
  try {
    renderInsightsPage(assertShape(emptyInsightsData(), knowledge));
    return true;
  } catch {
    return false;
  }
}
