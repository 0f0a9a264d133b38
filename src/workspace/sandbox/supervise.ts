import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import type { Duplex, Readable } from 'node:stream';
import { LONGEST_TIMER_MS } from '../../async.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import type { SandboxSettings } from '../../pipeline/config/configuration.ts';
import { type CommandResult, LimitExceeded, type ShellCommand } from '../command.ts';
import { maskInheritedDescriptors, openPipes } from './descriptors.ts';
import { collectOutput, type StreamName } from './output.ts';
import { type ProcessTree, watchProcessTree } from './process-tree.ts';

type Limits = SandboxSettings['resource_limits'];

/** A command made ready, the same with or without isolation. */
export interface PreparedCommand {
  argv: string[];
  env: Record<string, string>;
  network: boolean;
  limits: Limits;
  /** A folder for Sluice's own short-lived files. */
  temporary: string;
  signal: AbortSignal;
  talk?: ShellCommand['talk'];
}

/** The program that a launch's `argv` is handed to, after `args`. */
export interface WrapperProgram {
  program: string;
  args: string[];
  env: Record<string, string>;
  cwd: string;
  /** Written to descriptor 3. Without it, that descriptor stays open for as long as Sluice and the command run. */
  input?: string;
  memoryFolders: string[];
}

const MEGABYTE = 1024 * 1024;
const SAMPLE_MS = 200;
/** How long to wait for the streams to close, which a process that got away may never let them. */
const DRAIN_MS = 250;
/** Either wrapper adds at most this many processes, which are not the command's to answer for. */
const WRAPPER_PROCESSES = 2;

/** Runs a command within its limits, and leaves none of its processes behind. `report` is what came on descriptor 4. */
export async function runSupervised(
  launch: PreparedCommand,
  wrapper: WrapperProgram,
): Promise<CommandResult & { report: string }> {
  launch.signal.throwIfAborted();
  const { child, pid, streams } = await spawnCommand(launch, wrapper);
  const tree = watchProcessTree(pid, wrapper.memoryFolders);
  const [input, status] = child.stdio.slice(3) as [Duplex, Duplex];
  const output = collectOutput();
  let report = '';
  let stopped: { reason: unknown } | undefined;

  function stop(reason: unknown): void {
    if (stopped) return;
    stopped = { reason };
    tree.kill();
  }

  for (const name of ['stdout', 'stderr'] as const) {
    streams[name].on('data', (chunk: Buffer) => {
      const { max_output_mb } = launch.limits;
      if (stopped || output.add(name, chunk) <= max_output_mb * MEGABYTE) return;
      stop(limitError(`printed more than ${max_output_mb} MB`, 'max_output_mb'));
    });
    streams[name].on('error', stop);
  }
  status.on('data', (chunk: Buffer) => {
    report += chunk.toString();
  });
  // These break only when the wrapper has ended, which its exit code tells.
  for (const channel of [input, status]) channel.on('error', () => {});
  if (wrapper.input !== undefined) input.end(wrapper.input);
  if (child.stdin) launch.talk?.(child.stdin, streams.stdout);

  const stopWatching = watchLimits(launch, tree, stop);
  const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  stopWatching();
  tree.kill();
  await drain([streams.stdout, streams.stderr, status]);
  input.destroy();

  if (stopped) throw stopped.reason;
  return { exitCode: code ?? 128 + constants.signals[signal], ...output.finish(), report };
}

async function spawnCommand(
  launch: PreparedCommand,
  { program, args, env, cwd }: WrapperProgram,
): Promise<{ child: ChildProcess; pid: number; streams: Record<StreamName, Readable> }> {
  const pipes = await openPipes(launch.temporary);
  try {
    const stdin = launch.talk ? 'pipe' : 'ignore';
    const own = [stdin, pipes?.stdout.writer ?? 'pipe', pipes?.stderr.writer ?? 'pipe', 'pipe', 'pipe'] as const;
    const child = spawn(program, [...args, ...launch.argv], {
      env,
      cwd,
      detached: true,
      stdio: [...own, ...maskInheritedDescriptors(own.length)],
    });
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

/** Calls `stop` on abort, or past the limit on time, processes or memory. Returns the function that ends the watch. */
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

function limitError(what: string, setting: keyof Limits): SluiceError {
  return new LimitExceeded(
    setting === 'timeout_seconds' ? 'timeout' : 'refused',
    `The command ${what} and was ended. If it needs more, raise sandbox.resource_limits.${setting}.`,
  );
}

async function drain(streams: Readable[]): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([
    Promise.all(streams.map((stream) => stream.closed || new Promise((resolve) => stream.once('close', resolve)))),
    // One more turn of the event loop reads what is waiting, however late the timer fired.
    new Promise((resolve) => {
      timer = setTimeout(() => setImmediate(resolve), DRAIN_MS);
    }),
  ]);
  clearTimeout(timer);
  for (const stream of streams) stream.destroy();
}
