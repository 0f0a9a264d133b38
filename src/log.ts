// The debug log. It is silent until an entry point turns it on for `--verbose`, `RUNNER_DEBUG` or `LOG_LEVEL=debug`.
import { AsyncLocalStorage } from 'node:async_hooks';
import { escapeWorkflowCommands } from './workflow-commands.ts';

type DebugTopic = 'decision' | 'command' | 'git' | 'github' | 'model' | 'state' | 'queue' | 'error';

/** Receives output in chunks, which may end in the middle of a character, a line or a secret. */
export interface OutputStream {
  write(chunk: Buffer): void;
  end(): void;
}

/** Where debug messages go. */
export interface DebugSink {
  /** Removes secrets. It is applied to every message and to every detail. */
  redact(text: string): string;
  /** Receives one message. A message with a stack has several lines, and each starts with `[debug]`. */
  write?(message: string): void;
  /** Receives the stack of each unexpected error, for an entry point that logs those even without `write`. */
  writeUnexpectedError?(stack: string): void;
  /** Opens a stream that shows the output of one of the node's commands while it runs. The stream redacts secrets. */
  openOutput?(node: string): OutputStream;
}

let processSink: DebugSink | undefined;
const jobSink = new AsyncLocalStorage<DebugSink>();

/** Turns the debug log on for the whole process. */
export function enableDebugLog(sink: DebugSink): void {
  processSink = sink;
}

/** Sends what `work` logs to `sink`. The App runs many jobs at once, and each knows different secrets. */
export function withDebugLog<T>(sink: DebugSink, work: () => T): T {
  return jobSink.run(sink, work);
}

/** Logs a line such as `[debug] git: Ran git fetch exitCode=0 ms=41`. Undefined details are left out. */
export function debug(topic: DebugTopic, message: string, details: Record<string, unknown> = {}): void {
  const sink = jobSink.getStore() ?? processSink;
  if (!sink?.write) return;
  const fields = Object.entries(details)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  const text = sink.redact([`${topic}: ${message}`, ...fields].join(' '));
  // Messages quote pull requests, whose text must not reach a terminal or an Actions runner as a control sequence.
  const lines = text.split(/\r\n|[\r\n]/).map((line) => escapeWorkflowCommands(line.replace(/\p{Cc}/gu, ' ')));
  sink.write(lines.map((line) => `[debug] ${line}`).join('\n'));
}

const currentNode = new AsyncLocalStorage<string>();

/**
 * If the entry point shows the output of commands, the commands that `work` runs are shown under the node's name.
 * `learnSecrets` is awaited first, because output that has been shown cannot be redacted later.
 */
export async function withLiveOutput<T>(node: string, learnSecrets: () => Promise<void>, work: () => T): Promise<T> {
  if (!processSink?.openOutput) return work();
  await learnSecrets();
  return currentNode.run(node, work);
}

/** Opens a stream for a command's standard output or standard error. Returns undefined if output is not shown. */
export function openLiveOutput(): OutputStream | undefined {
  const node = currentNode.getStore();
  return node === undefined ? undefined : processSink?.openOutput?.(node);
}

/** Logs an error with its stack and its causes. `activity` says what was being done, such as "saving the run". */
export function debugError(activity: string, error: unknown): void {
  debug('error', `Failed while ${activity}: ${stackOf(error)}`);
}

const loggedErrors = new WeakSet<Error>();

/** Logs the stack of an error that Sluice did not expect, once however often the error is passed on. */
export function logUnexpectedError(error: unknown): void {
  if (error instanceof Error) {
    if (loggedErrors.has(error)) return;
    loggedErrors.add(error);
  }
  const sink = jobSink.getStore() ?? processSink;
  if (sink?.writeUnexpectedError) sink.writeUnexpectedError(sink.redact(stackOf(error)));
  else debug('error', `Unexpected error: ${stackOf(error)}`);
}

const MAX_CAUSES = 5;

/** The stack of an error, followed by the stacks of its causes. Other properties are left out, as they can contain credentials. */
function stackOf(error: unknown): string {
  const stacks: string[] = [];
  for (let current = error; current !== undefined && stacks.length <= MAX_CAUSES; ) {
    stacks.push(current instanceof Error ? (current.stack ?? current.message) : String(current));
    current = current instanceof Error ? current.cause : undefined;
  }
  return stacks.join('\nCaused by: ');
}
