// Starts a command, collects its output and enforces its resource limits.

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import type { Duplex, Readable } from 'node:stream';
import { LONGEST_TIMER_MS } from '../../async.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import { debug, openLiveOutput } from '../../log.ts';
import type { SandboxSettings } from '../../pipeline/config/configuration.ts';
import { type CommandResult, LimitExceeded, type ShellCommand } from '../command.ts';
import { maskInheritedDescriptors, openPipes } from './descriptors.ts';
import { collectOutput, type StreamName } from './output.ts';
import { type ProcessTree, watchProcessTree } from './process-tree.ts';

type ResourceLimits = SandboxSettings['resource_limits'];

/** A command that is ready to start, with or without isolation. */
export interface PreparedCommand {
  argv: string[];
  env: Record<string, string>;
  network: boolean;
  limits: ResourceLimits;
  /** A folder for Sluice's own short-lived files. */
  tempFolder: string;
  signal: AbortSignal;
  /** The command as the caller gave it. */
  original: ShellCommand;
}

/** The program that starts the command: bubblewrap, or a shell with a watchdog. The command's `argv` follows `args`. */
interface WrapperProgram {
  program: string;
  args: string[];
  env: Record<string, string>;
  cwd: string;
  /** This text is written to descriptor 3. If it is unset, descriptor 3 stays open while Sluice and the command run. */
  input?: string;
  memoryFolders: string[];
  sandboxed: boolean;
}

const MEGABYTE = 1024 * 1024;
const SAMPLE_MS = 200;
/** How long to wait for the streams to close. A process that escaped the kill could keep them open forever. */
const DRAIN_MS = 250;
/** A wrapper adds at most this many processes. They do not count towards the command's limit. */
const WRAPPER_PROCESSES = 2;

/**
 * Runs a command within its limits, and kills all of its processes afterwards. `status` is the wrapper's output on
 * descriptor 4.
 */
export async function runSupervised(
  command: PreparedCommand,
  wrapper: WrapperProgram,
): Promise<CommandResult & { status: string }> {
  command.signal.throwIfAborted();
  const startedAt = Date.now();
  const { child, pid, streams } = await spawnCommand(command, wrapper);
  const tree = watchProcessTree(pid, wrapper.memoryFolders);
  const [input, statusPipe] = child.stdio.slice(3) as [Duplex, Duplex];
  const output = collectOutput();
  let status = '';
  let stopped: { reason: unknown } | undefined;

  function stop(reason: unknown): void {
    if (stopped) return;
    stopped = { reason };
    tree.kill();
  }

  // If the caller connects to standard output, it carries a protocol and not a log.
  const live = { stdout: command.original.connect ? undefined : openLiveOutput(), stderr: openLiveOutput() };
  for (const name of ['stdout', 'stderr'] as const) {
    streams[name].on('data', (chunk: Buffer) => {
      if (!stopped) live[name]?.write(chunk);
      const { max_output_mb } = command.limits;
      if (stopped || output.add(name, chunk) <= max_output_mb * MEGABYTE) return;
      stop(limitError(`printed more than ${max_output_mb} MB`, 'max_output_mb'));
    });
    streams[name].on('error', stop);
  }
  statusPipe.on('data', (chunk: Buffer) => {
    status += chunk.toString();
  });
  // These pipes fail only if the wrapper has exited, and its exit code reports that.
  for (const channel of [input, statusPipe]) channel.on('error', () => {});
  if (wrapper.input !== undefined) input.end(wrapper.input);
  if (child.stdin) command.original.connect?.(child.stdin, streams.stdout);

  const stopWatching = watchLimits(command, tree, stop);
  const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  stopWatching();
  // The kernel kills the sandbox's processes when bubblewrap exits.
  if (!wrapper.sandboxed) tree.kill();
  await drain([streams.stdout, streams.stderr, statusPipe]);
  input.destroy();
  for (const stream of Object.values(live)) stream?.end();

  const exitCode = code ?? 128 + constants.signals[signal];
  const { script, directory: folder = '.' } = command.original;
  debug('command', `Ran ${script}`, { folder, sandboxed: wrapper.sandboxed, exitCode, ms: Date.now() - startedAt });
  if (stopped) throw stopped.reason;
  return { exitCode, ...output.finish(), status };
}

async function spawnCommand(
  command: PreparedCommand,
  { program, args, env, cwd }: WrapperProgram,
): Promise<{ child: ChildProcess; pid: number; streams: Record<StreamName, Readable> }> {
  const pipes = await openPipes(command.tempFolder);
  try {
    const stdin = command.original.connect ? 'pipe' : 'ignore';
    const own = [stdin, pipes?.stdout.writer ?? 'pipe', pipes?.stderr.writer ?? 'pipe', 'pipe', 'pipe'] as const;
    const stdio = [...own, ...maskInheritedDescriptors(own.length)];
    const child = spawn(program, [...args, ...command.argv], { env, cwd, detached: true, stdio });
    if (child.pid === undefined) throw (await once(child, 'error'))[0];
    const reader = (name: StreamName): Readable => pipes?.[name].reader ?? (child[name] as Readable);
    return { child, pid: child.pid, streams: { stdout: reader('stdout'), stderr: reader('stderr') } };
  } catch (cause) {
    for (const { reader } of Object.values(pipes ?? {})) reader.destroy();
    const message =
      (cause as NodeJS.ErrnoException).code === 'E2BIG'
        ? 'The command is longer than the system allows. Move it into a script file, or give it fewer arguments.'
        : `The command could not be started in ${cwd}: ${messageOf(cause)}.`;
    throw new SluiceError('command_failed', message, { cause });
  } finally {
    for (const { writer } of Object.values(pipes ?? {})) closeSync(writer);
  }
}

/**
 * Calls `stop` on abort, or when the command exceeds its limit on time, processes or memory. Returns a function that
 * stops watching.
 */
function watchLimits(
  { limits, signal }: PreparedCommand,
  tree: ProcessTree,
  stop: (reason: unknown) => void,
): () => void {
  const { timeout_seconds, max_processes, max_memory_mb } = limits;
  const deadline = setTimeout(
    () => stop(limitError(`ran for more than ${timeout_seconds} s`, 'timeout_seconds')),
    Math.min(timeout_seconds * 1000, LONGEST_TIMER_MS),
  );
  const sampler = setInterval(() => {
    const { processes, bytes } = tree.measure(max_memory_mb * MEGABYTE);
    if (processes > max_processes + WRAPPER_PROCESSES) {
      stop(limitError(`had more than ${max_processes} processes at once`, 'max_processes'));
    } else if (bytes > max_memory_mb * MEGABYTE) {
      stop(limitError(`used more than ${max_memory_mb} MB of memory`, 'max_memory_mb'));
    }
  }, SAMPLE_MS);
  const abort = (): void => stop(signal.reason);
  signal.addEventListener('abort', abort);
  if (signal.aborted) abort();

  return () => {
    clearTimeout(deadline);
    clearInterval(sampler);
    signal.removeEventListener('abort', abort);
  };
}

function limitError(what: string, setting: keyof ResourceLimits): SluiceError {
  return new LimitExceeded(
    setting === 'timeout_seconds' ? 'timeout' : 'refused',
    `The command ${what} and was ended. If it needs more, raise sandbox.resource_limits.${setting}.`,
  );
}

async function drain(streams: Readable[]): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([
    Promise.all(streams.map((stream) => stream.closed || new Promise((resolve) => stream.once('close', resolve)))),
    // setImmediate allows one more turn of the event loop, which reads pending output even if the timer fired late.
    new Promise((resolve) => {
      timer = setTimeout(() => setImmediate(resolve), DRAIN_MS);
    }),
  ]);
  clearTimeout(timer);
  for (const stream of streams) stream.destroy();
}
