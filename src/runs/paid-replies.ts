// Keeps the model replies of a node that could not finish, because it waits for budget or was interrupted. When the
// node runs again it gets these replies instead of paying for them again. They belong to one run, and are deleted
// when their node ends, so a retry and a new run always ask the model again.

import type { ModelAccess } from '../agent/model-access.ts';
import type { StoredReplies } from '../store/record.ts';
import type { Redactor } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';

/** The limit for one run. Replies beyond it are not kept, and their calls are repeated. */
const MAX_STORED_BYTES = 2_000_000;

/** The replies that one attempt at a node can replay, and those that it pays for. */
export interface AttemptReplies extends NonNullable<ModelAccess['replies']> {
  /** Keeps all of the node's replies for its next attempt. */
  keep(): void;
  discard(): void;
}

/** `stored` is changed in place by `keep` and `discard`. */
export function openAttemptReplies(stored: StoredReplies, node: string, { redact }: Redactor): AttemptReplies {
  const earlier = Object.hasOwn(stored, node) ? (stored[node] ?? []) : [];
  // Each reply is replayed once. A node that sends the same request again wants another answer.
  const unused = [...earlier];
  const paid: StoredReplies[string] = [];
  return {
    get(key) {
      const index = unused.findIndex(([request]) => request === key);
      return index === -1 ? undefined : structuredClone(unused.splice(index, 1)[0]?.[1]);
    },
    set(key, reply) {
      paid.push([key, JSON.parse(JSON.stringify(reply))]);
    },
    keep() {
      delete stored[node];
      let bytes = JSON.stringify(stored).length;
      const redacted = paid.flatMap(([key, reply]) => redactEntry(key, reply, redact));
      const kept = [...earlier, ...redacted].filter((entry) => {
        bytes += JSON.stringify(entry).length;
        return bytes <= MAX_STORED_BYTES;
      });
      if (kept.length > 0) stored[node] = kept;
    },
    discard() {
      delete stored[node];
    },
  };
}

/** A provider refuses signed reasoning that was changed, so a signed reply that contains a secret is not kept. */
function redactEntry(key: string, reply: unknown, redact: Redactor['redact']): StoredReplies[string] {
  const redacted = redactDeep(reply, redact);
  const json = JSON.stringify(reply);
  return /"signature":/.test(json) && JSON.stringify(redacted) !== json ? [] : [[key, redacted]];
}
