// Checks the places that an answer names. A model can invent a file or a line, and such a place gets no link.

import { unique } from '../../collections.ts';
import { readFileLines } from '../../context/lines.ts';
import type { CitedPlace } from '../../report/answer.ts';
import { findPlaceMentions, parsePlaceMention } from '../../text/place-mentions.ts';
import type { Files } from '../../workspace/files.ts';

const MAX_PLACES = 40;

export async function findCitedPlaces(text: string, files: Files): Promise<CitedPlace[]> {
  const inCode = [...text.matchAll(/`([^`\n]+)`/g)].flatMap(([, code = '']) => parsePlaceMention(code) ?? []);
  const mentions = unique([...inCode, ...findPlaceMentions(text)], ({ written }) => written);
  const paths = await files.list();
  const places: CitedPlace[] = [];
  for (const { written, path: given, line, endLine } of mentions) {
    const path = resolvePath(given.replace(/^\.\//, ''), paths, line !== undefined);
    if (!path || places.length === MAX_PLACES) continue;
    const lineCount = line === undefined ? 0 : ((await readFileLines(files, path))?.length ?? 0);
    if (line === undefined) places.push({ written, path });
    else if (line >= 1 && line <= lineCount) {
      const end = Math.min(endLine ?? line, lineCount);
      places.push({ written, path, line, endLine: end > line ? end : undefined });
    }
  }
  return places;
}

/** Models often leave out the folders. With a line, the end of a path is enough if only one file has it. */
function resolvePath(given: string, paths: readonly string[], hasLine: boolean): string | undefined {
  if (paths.includes(given)) return given;
  const matches = hasLine ? paths.filter((path) => path.endsWith(`/${given}`)) : [];
  return matches.length === 1 ? matches[0] : undefined;
}
