// Resource limits of the kernel do not fit: RLIMIT_AS stops Node and Go from starting, RLIMIT_NPROC ignores root and
// counts all of a user's processes, and cgroups need privileges. So the tree is sampled through /proc.
import { existsSync, readdirSync, readFileSync, statfsSync } from 'node:fs';

interface ProcessInfo {
  pid: number;
  parent: number;
  session: number;
  /** With the start time, since a pid is used again. */
  identity: string;
}

export interface ProcessTree {
  /** The command's processes now, and the memory that they hold, which is exact only above `thresholdBytes`. */
  measure(thresholdBytes: number): { processes: number; bytes: number };
  /** Kills the process group, and whatever else is known to stem from it. */
  kill(): void;
}

export function canWatchProcesses(): boolean {
  return existsSync('/proc/self/stat');
}

/** `root` leads its own session. Files in `memoryFolders`, as the root's child sees them, count as memory. */
export function watchProcessTree(root: number, memoryFolders: string[]): ProcessTree {
  // Remembered, so that a daemon stays a member after its parent has gone.
  let known = new Set<string>();

  function members(): ProcessInfo[] {
    const all = listProcesses();
    const children = new Map<number, ProcessInfo[]>();
    for (const each of all) {
      const siblings = children.get(each.parent);
      if (siblings) siblings.push(each);
      else children.set(each.parent, [each]);
    }
    const tree = new Set(all.filter(({ session, identity }) => session === root || known.has(identity)));
    for (const { pid } of tree) for (const child of children.get(pid) ?? []) tree.add(child);
    known = new Set([...tree].map(({ identity }) => identity));
    return [...tree];
  }

  return {
    measure(thresholdBytes) {
      const tree = members();
      // Until it has a child, the sandbox's first process may still see the host's folders.
      const first = tree.find(({ pid, parent }) => parent === root && tree.some((other) => other.parent === pid));
      const files = first ? sum(memoryFolders.map((folder) => bytesIn(`/proc/${first.pid}/root${folder}`))) : 0;
      const rough = files + sum(tree.map(({ pid }) => residentBytes(pid)));
      const bytes = rough > thresholdBytes ? files + sum(tree.map(({ pid }) => proportionalBytes(pid))) : rough;
      return { processes: tree.length, bytes };
    },
    kill() {
      // Stopped first, so that nothing forks or leaves the group between the listing and the kill.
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
      // The program's name comes before these, in brackets, and may hold anything.
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      const [, parent, , session] = fields;
      return [{ pid: Number(pid), parent: Number(parent), session: Number(session), identity: `${pid}@${fields[19]}` }];
    });
}

/** Cheap to read, but counts the pages that forked processes share once for each. */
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
  try {
    const { blocks, bfree, bsize } = statfsSync(fileSystem);
    return (blocks - bfree) * bsize;
  } catch {
    return 0;
  }
}

/** Empty once the process has gone. */
function readProc(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

function sendSignal(target: number, signal: NodeJS.Signals): void {
  try {
    process.kill(target, signal);
  } catch {
    // It has ended already, or belongs to another user.
  }
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
