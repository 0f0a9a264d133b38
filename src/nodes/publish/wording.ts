import type { Run } from '../../engine/run.ts';
import { isLocalSubject } from '../../engine/subject.ts';

/** The verb for delivering a fix. A local run only commits, so it never says "push". */
export function deliveryVerb({ subject }: Run): { present: string; past: string } {
  return isLocalSubject(subject) ? { present: 'commit', past: 'committed' } : { present: 'push', past: 'pushed' };
}
