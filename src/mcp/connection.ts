// The protocol, spoken with one running server. Loaded only when a server starts.

import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { ReadBuffer, serializeMessage } from '@modelcontextprotocol/sdk/shared/stdio.js';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import {
  type CallToolResult,
  CallToolResultSchema,
  ErrorCode,
  ListToolsResultSchema,
  McpError,
} from '@modelcontextprotocol/sdk/types.js';
import { messageOf } from '../errors.ts';
import { packageVersion } from '../package-path.ts';
import type { SandboxedService } from '../workspace/sandbox/service.ts';
import type { ListedMcpTool } from './describe-tool.ts';

export interface McpConnection {
  tools: ListedMcpTool[];
  /** `failed` is the tool's own error. Rejects if the server is of no more use, or with the signal's reason. */
  call(tool: string, input: Record<string, unknown>, signal: AbortSignal): Promise<{ text: string; failed: boolean }>;
}

const MAX_MESSAGE_MB = 1;
const MAX_PAGES = 20;

/** Rejects with a sentence on what the server did. The client declares no capability, so a server can ask nothing of it. */
export async function connectMcpServer(
  service: SandboxedService,
  seconds: number,
  redact: (text: string) => string,
): Promise<McpConnection> {
  const client = new Client({ name: 'sluice', version: packageVersion() });
  const timeout = seconds * 1000;
  let gone: string | undefined;

  const transport = transportOver(service, () => end(`It sent a message of over ${MAX_MESSAGE_MB} MB.`));
  void service.ended.then(({ reason, log }) => {
    const lines = redact(log).trim().split('\n');
    const last = lines.findLast((line) => !line.startsWith('{'));
    end(last ? `${reason} Its last words: ${last}` : reason);
  });
  function end(reason: string): void {
    if (gone !== undefined) return;
    gone = reason;
    transport.onclose?.();
  }
  const isLate = (error: unknown): boolean => error instanceof McpError && error.code === ErrorCode.RequestTimeout;
  function fault(cause: unknown): Error {
    const late = `It did not answer within ${seconds} s. If it needs longer, raise its timeout_seconds.`;
    return new Error(gone ?? (isLate(cause) ? late : `It broke the protocol: ${messageOf(cause)}`), { cause });
  }

  // Plain requests: `listTools` and `callTool` would compile and run schemas that the server wrote.
  const tools: ListedMcpTool[] = [];
  try {
    const deadline = Date.now() + timeout;
    await client.connect(transport, { timeout });
    let cursor: string | undefined;
    for (let page = 0; page === 0 || (cursor && page < MAX_PAGES); page++) {
      const listed = await client.request({ method: 'tools/list', params: { cursor } }, ListToolsResultSchema, {
        timeout: Math.max(1, deadline - Date.now()),
      });
      tools.push(...listed.tools);
      cursor = listed.nextCursor;
    }
  } catch (error) {
    throw fault(error);
  }

  return {
    tools,
    async call(name, input, signal) {
      try {
        const request = { method: 'tools/call', params: { name, arguments: input } } as const;
        // The SDK never takes its listener off a signal, so each call has one of its own.
        const options = { timeout, signal: AbortSignal.any([signal]) };
        const result = await client.request(request, CallToolResultSchema, options);
        return { text: textOf(result), failed: result.isError === true };
      } catch (error) {
        signal.throwIfAborted();
        if (gone === undefined && error instanceof McpError && !isLate(error))
          return { text: error.message, failed: true };
        throw fault(error);
      }
    },
  };
}

function transportOver({ input, output }: SandboxedService, onOverflow: () => void): Transport {
  const buffer = new ReadBuffer({ maxBufferSize: MAX_MESSAGE_MB * 2 ** 20 });
  const transport: Transport = {
    start: async () => void output.on('data', receive),
    send: async (message) => void input.write(serializeMessage(message)),
    close: async () => void input.end(),
  };

  function receive(chunk: Buffer): void {
    try {
      buffer.append(chunk);
    } catch {
      onOverflow();
    }
    for (;;) {
      try {
        const message = buffer.readMessage();
        if (!message) return;
        transport.onmessage?.(message);
      } catch {
        // Many servers print a greeting or their log among the messages.
      }
    }
  }
  return transport;
}

function textOf({ content, structuredContent }: CallToolResult): string {
  if (content.length === 0) return structuredContent ? JSON.stringify(structuredContent) : 'The answer is empty.';
  return content
    .map((part) => {
      if (part.type === 'text') return part.text;
      if (part.type === 'resource' && 'text' in part.resource) return part.resource.text;
      return part.type === 'resource_link' ? `${part.name}: ${part.uri}` : `[${part.type} left out: it is not text]`;
    })
    .join('\n');
}
