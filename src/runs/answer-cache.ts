import type { AnswerCache } from '../nodes/node-context.ts';
import type { SubjectRecord } from '../store/record.ts';
import type { Redactor } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';

type Answers = SubjectRecord['answers'];

const MAX_BYTES = 400_000;

export interface JobAnswerCache extends AnswerCache {
  /** `stored`, with what this job used or added moved to the end, and the oldest dropped to fit. */
  mergeInto(stored: Answers): Answers;
}

export function openAnswers(known: Answers, redactor: Redactor): JobAnswerCache {
  const all = new Map(known);
  const used = new Set<string>();
  return {
    get(key) {
      if (all.has(key)) used.add(key);
      return all.get(key);
    },
    set(key, value) {
      all.set(key, redactDeep(value, redactor.redact));
      used.add(key);
    },
    mergeInto(stored) {
      const merged = [...stored.filter(([key]) => !used.has(key)), ...[...all].filter(([key]) => used.has(key))];
      let room = MAX_BYTES;
      const firstLost = merged.findLastIndex((entry) => {
        room -= JSON.stringify(entry).length;
        return room < 0;
      });
      return merged.slice(firstLost + 1);
    },
  };
}
