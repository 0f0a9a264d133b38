import type { AnswerCache } from '../nodes/node-context.ts';
import type { SubjectRecord } from '../store/record.ts';
import type { Redactor } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';

type StoredAnswers = SubjectRecord['answers'];

const MAX_STORED_ANSWER_BYTES = 400_000;

/** The model answers that a job can reuse, and those that it adds. */
export interface JobAnswerCache extends AnswerCache {
  /** Returns `stored` with the answers that this job used or added at the end. The oldest are dropped to fit. */
  mergeInto(stored: StoredAnswers): StoredAnswers;
}

export function createAnswerCache(initial: StoredAnswers, redactor: Redactor): JobAnswerCache {
  const answers = new Map(initial);
  const used = new Set<string>();
  return {
    get(key) {
      if (answers.has(key)) used.add(key);
      return answers.get(key);
    },
    set(key, value) {
      answers.set(key, redactDeep(value, redactor.redact));
      used.add(key);
    },
    mergeInto(stored) {
      const merged = [...stored.filter(([key]) => !used.has(key)), ...[...answers].filter(([key]) => used.has(key))];
      let bytes = 0;
      const lastDropped = merged.findLastIndex((entry) => {
        bytes += JSON.stringify(entry).length;
        return bytes > MAX_STORED_ANSWER_BYTES;
      });
      return merged.slice(lastDropped + 1);
    },
  };
}
