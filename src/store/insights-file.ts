// Reads insights.json. Runs work without this file, so any problem with it is only a warning.
import { tryOr } from '../collections.ts';
import { emptyInsightsData, INSIGHTS_VERSION, type InsightsData } from '../insights/data.ts';
import { renderInsightsPage } from '../insights/markdown.ts';
import { assertShape, damagedFilePath, decodeFile, type Signing } from './envelope.ts';

export const INSIGHTS_FILE = 'insights.json';
export const INSIGHTS_NOT_SAVED = `${INSIGHTS_FILE} could not be saved, so what was just learned is lost:`;

interface DecodedInsightsFile {
  /** Unset if a later release wrote the file. The file is then left unchanged. */
  insights?: InsightsData;
  /** A damaged file, with the path that it is moved to. */
  damagedFile?: [path: string, bytes: Buffer];
  warning?: string;
}

const FROM_LATER_RELEASE = {
  warning: `${INSIGHTS_FILE} was written by a later release of Sluice, so no insights are recorded or applied. Upgrade Sluice.`,
};

export function decodeInsightsFile(bytes: Buffer | undefined, signing: Signing): DecodedInsightsFile {
  if (!bytes) return { insights: emptyInsightsData() };
  // `decodeFile` throws only for a file in a later format.
  const file = tryOr(() => decodeFile(INSIGHTS_FILE, bytes, signing), undefined);
  if (!file) return FROM_LATER_RELEASE;
  let damage = 'damage' in file ? file.damage : 'it is not signed with the state key';
  if ('content' in file && file.trusted) {
    const data = { ...(file.content as InsightsData) };
    if (data.version > INSIGHTS_VERSION) return FROM_LATER_RELEASE;
    // Every write of the state renders the insights page, so data that cannot be rendered would make every write fail.
    if (tryOr(() => renderInsightsPage(assertShape(emptyInsightsData(), data)), false)) return { insights: data };
    damage = 'its content is not what Sluice writes';
  }
  const path = damagedFilePath(INSIGHTS_FILE, bytes);
  const warning = `${INSIGHTS_FILE} was refused because ${damage}. It is set aside as ${path}, and learning starts again from nothing.`;
  return { insights: emptyInsightsData(), damagedFile: [path, bytes], warning };
}
