// Measures and kills the processes of a command by reading /proc. The kernel's resource limits are not suitable:
// RLIMIT_AS stops Node and Go from starting, RLIMIT_NPROC ignores root and counts all of a user's processes, and
// cgroups need privileges.

import { existsSync, readdirSync, readFileSync, statfsSync } from 'node:fs';
import { groupBy, sum, tryOr } from '../../collections.ts';
import { reachable } from '../../pipeline/graph.ts';

interface ProcessInfo {
  pid: number;
  parent: number;
  session: number;
  /** The pid and the start time. The pid alone is not enough, because pids are reused. */
  identity: string;
}

/** The processes of one command. */
export interface ProcessTree {
  /** Counts the processes and their memory. Below `thresholdBytes`, the memory is a quick overestimate. */
  measure(thresholdBytes: number): { processes: number; bytes: number };
  /** Kills the process group, and all other processes that are known to descend from it. */
  kill(): void;
}

export function canWatchProcesses(): boolean {
  return existsSync('/proc/self/stat');
}

/** `root` must be a session leader. Files in `memoryFolders`, as the sandbox sees them, count as memory. */
export function watchProcessTree(root: number, memoryFolders: string[]): ProcessTree {
  // Members are remembered, so that a daemon is still found after its parent has exited.
  let known = new Set<string>();

  function members(): ProcessInfo[] {
    const all = listProcesses();
    const children = groupBy(all, ({ parent }) => parent);
    const roots = all.filter(({ session, identity }) => session === root || known.has(identity));
    const tree = [...reachable(roots, ({ pid }) => children.get(pid) ?? [])];
    known = new Set(tree.map(({ identity }) => identity));
    return tree;
  }

  return {
    measure(thresholdBytes) {
      const tree = members();
      // Until it has a child, the sandbox's first process may still see the machine's own folders.
      const first = tree.find(({ pid, parent }) => parent === root && tree.some((other) => other.parent === pid));
      const files = first ? sum(memoryFolders.map((folder) => bytesIn(`/proc/${first.pid}/root${folder}`))) : 0;
      const rough = files + sum(tree.map(({ pid }) => residentBytes(pid)));
      const bytes = rough > thresholdBytes ? files + sum(tree.map(({ pid }) => proportionalBytes(pid))) : rough;
      return { processes: tree.length, bytes };
    },
    kill() {
      // Stop the group first, so that no process forks or leaves the group between the listing and the kill.
      sendSignal(-root, 'SIGSTOP');
      for (const { pid } of members()) sendSignal(pid, 'SIGKILL');
      sendSignal(-root, 'SIGKILL');
    },
  };
}

function listProcesses(): ProcessInfo[] {
  if (!canWatchProcesses()) return [];
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      const stat = readProc(Number(pid), 'stat');
      if (stat === '') return [];
      // The program's name comes before these fields, in brackets, and can contain any character.
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      const [, parent, , session] = fields;
      return [{ pid: Number(pid), parent: Number(parent), session: Number(session), identity: `${pid}@${fields[19]}` }];
    });
}

/** This is quick to read, but it counts a page that forked processes share once for each process. */
function residentBytes(pid: number): number {
  return bytesListed(readProc(pid, 'status'), /^(?:RssAnon|RssShmem|VmSwap):\s+(\d+)/gm);
}

function proportionalBytes(pid: number): number {
  const rollup = readProc(pid, 'smaps_rollup');
  const exact = rollup.includes('Pss_Anon') && bytesListed(rollup, /^(?:Pss_Anon|Pss_Shmem|SwapPss):\s+(\d+)/gm);
  return exact || residentBytes(pid);
}

function bytesListed(text: string, kilobytes: RegExp): number {
  return 1024 * sum([...text.matchAll(kilobytes)].map((match) => Number(match[1])));
}

function bytesIn(fileSystem: string): number {
  const stats = tryOr(() => statfsSync(fileSystem), undefined);
  return stats ? (stats.blocks - stats.bfree) * stats.bsize : 0;
}

/** Returns an empty string if the process has exited. */
function readProc(pid: number, name: string): string {
  return tryOr(() => readFileSync(`/proc/${pid}/${name}`, 'utf8'), '');
}

/** Does nothing if the process has already exited or belongs to another user. */
function sendSignal(target: number, signal: NodeJS.Signals): void {
  tryOr(() => process.kill(target, signal), false);
}
