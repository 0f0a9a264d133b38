// Joins the parts of a streamed reply into the form that a reply has without streaming.

import { getOrCreate } from '../collections.ts';
import type { SdkReplyPart, SdkResult, SdkStreamResult } from './sdk.ts';

/** A stream that ended early has no `finishReason` or `usage`. */
export interface JoinedReply extends Partial<Pick<SdkResult, 'finishReason' | 'usage'>> {
  content: SdkResult['content'];
  warnings: SdkResult['warnings'];
  errors: unknown[];
}

type TextPart = Extract<SdkReplyPart, { type: 'text' | 'reasoning' }>;

export async function joinStream({ stream }: SdkStreamResult): Promise<JoinedReply> {
  const reply: JoinedReply = { content: [], warnings: [], errors: [] };
  const openParts = new Map<string, TextPart>();

  for await (const part of stream) {
    switch (part.type) {
      case 'text-start':
      case 'text-delta':
      case 'text-end':
      case 'reasoning-start':
      case 'reasoning-delta':
      case 'reasoning-end': {
        const type = part.type.startsWith('text') ? 'text' : 'reasoning';
        const key = `${type} ${part.id}`;
        const joined = getOrCreate(openParts, key, () => {
          const started: TextPart = { type, text: '' };
          reply.content.push(started);
          return started;
        });
        if ('delta' in part) joined.text += part.delta;
        // The metadata contains the signatures that must be sent back. Any event of the part may carry some of it.
        for (const [provider, values] of Object.entries(part.providerMetadata ?? {})) {
          const merged = { ...joined.providerMetadata?.[provider], ...values };
          joined.providerMetadata = { ...joined.providerMetadata, [provider]: merged };
        }
        if (part.type.endsWith('-end')) openParts.delete(key);
        break;
      }
      case 'tool-call':
        reply.content.push(part);
        break;
      case 'stream-start':
        reply.warnings = part.warnings;
        break;
      case 'finish':
        reply.finishReason = part.finishReason;
        reply.usage = part.usage;
        break;
      case 'error':
        reply.errors.push(part.error);
        break;
    }
  }
  return reply;
}
