// The MCP client for one running server. The SDK is large, so this module is imported only when a server starts.

import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { ReadBuffer, serializeMessage } from '@modelcontextprotocol/sdk/shared/stdio.js';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import {
  type CallToolResult,
  CallToolResultSchema,
  ErrorCode,
  ListToolsResultSchema,
  McpError,
  type Tool,
} from '@modelcontextprotocol/sdk/types.js';
import { messageOf } from '../errors.ts';
import { packageVersion } from '../package-path.ts';
import type { SandboxedService } from '../workspace/sandbox/service.ts';

/** A connection to a server that has listed its tools. */
export interface McpConnection {
  tools: Tool[];
  /**
   * `failed` means that the tool reported an error. Rejects if the server has stopped working, or if `signal` aborts.
   */
  call(tool: string, input: Record<string, unknown>, signal: AbortSignal): Promise<{ text: string; failed: boolean }>;
}

const MAX_MESSAGE_MB = 1;
const MAX_TOOL_PAGES = 20;

/**
 * Rejects with a message that says what went wrong with the server. The client declares no capabilities, so a server
 * cannot send it requests.
 */
export async function connectMcpServer(
  service: SandboxedService,
  timeoutSeconds: number,
  redact: (text: string) => string,
): Promise<McpConnection> {
  const client = new Client({ name: 'sluice', version: packageVersion() });
  const timeout = timeoutSeconds * 1000;
  let closeReason: string | undefined;

  const transport = createTransport(service, () => close(`It sent a message of over ${MAX_MESSAGE_MB} MB.`));
  void service.ended.then(({ reason, log }) => {
    const lines = redact(log).trim().split('\n');
    const lastLogLine = lines.findLast((line) => !line.startsWith('{'));
    close(lastLogLine ? `${reason} Its last log line: ${lastLogLine}` : reason);
  });
  function close(reason: string): void {
    if (closeReason !== undefined) return;
    closeReason = reason;
    transport.onclose?.();
  }
  const isTimeout = (error: unknown): boolean => error instanceof McpError && error.code === ErrorCode.RequestTimeout;
  function toServerError(cause: unknown): Error {
    const timedOut = `It did not answer within ${timeoutSeconds} s. If it needs longer, raise its timeout_seconds.`;
    const message = isTimeout(cause) ? timedOut : `It did not follow the protocol: ${messageOf(cause)}`;
    return new Error(closeReason ?? message, { cause });
  }

  // `client.listTools` and `client.callTool` are avoided, because they compile and run schemas that the server wrote.
  const tools: Tool[] = [];
  try {
    const deadline = Date.now() + timeout;
    await client.connect(transport, { timeout });
    let cursor: string | undefined;
    for (let page = 0; page === 0 || (cursor && page < MAX_TOOL_PAGES); page++) {
      const listed = await client.request({ method: 'tools/list', params: { cursor } }, ListToolsResultSchema, {
        timeout: Math.max(1, deadline - Date.now()),
      });
      tools.push(...listed.tools);
      cursor = listed.nextCursor;
    }
  } catch (error) {
    throw toServerError(error);
  }

  return {
    tools,
    async call(name, input, signal) {
      try {
        const request = { method: 'tools/call', params: { name, arguments: input } } as const;
        // The SDK never removes its listener from a signal, so each call gets a new signal.
        const options = { timeout, signal: AbortSignal.any([signal]) };
        const result = await client.request(request, CallToolResultSchema, options);
        return { text: resultText(result), failed: result.isError === true };
      } catch (error) {
        signal.throwIfAborted();
        if (closeReason === undefined && error instanceof McpError && !isTimeout(error))
          return { text: error.message, failed: true };
        throw toServerError(error);
      }
    },
  };
}

function createTransport({ input, output }: SandboxedService, onOverflow: () => void): Transport {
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
        // Many servers print a greeting or log lines between their messages. Such lines are ignored.
      }
    }
  }
  return transport;
}

function resultText({ content, structuredContent }: CallToolResult): string {
  if (content.length === 0) return structuredContent ? JSON.stringify(structuredContent) : 'The answer is empty.';
  return content
    .map((part) => {
      if (part.type === 'text') return part.text;
      if (part.type === 'resource' && 'text' in part.resource) return part.resource.text;
      return part.type === 'resource_link' ? `${part.name}: ${part.uri}` : `[${part.type} left out: it is not text]`;
    })
    .join('\n');
}
