// What an event or a command asks for. Entry points produce intents and nothing else.
import type { PipelineText } from '../authoring/create/draft.ts';
import type { GateDecision, RejectionKind } from '../engine/gate.ts';
import type { ReviewThread } from '../engine/review-thread.ts';
import type { InsightsCommand } from '../learning/parse-command.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import type { TaskSpec } from '../pipeline/task-spec.ts';

/** The maintainer who gave a command, and when. The entry point has already checked their write access. */
export interface Requester extends GateDecision {
  /** The id of the comment, label or button press. A redelivery of the same request has the same id. */
  id: string;
  /** For a button: the run whose check it was on. */
  run?: string;
  /** The id of the first comment of the review thread in which they wrote, if they wrote in one. */
  thread?: number;
  /** True if GitHub did not say when the command was given. It was then given at some time before `at`. */
  isTimeUnknown?: boolean;
}

/** GitHub rounds comment times down to the second, so a comment may be this much later than its time says. */
export const COMMENT_TIME_SLACK_MS = 1000;

/** Why a command did nothing. `choices` are more exact commands that the person can give instead. */
export interface CommandRefusal {
  reason: string;
  choices?: string[];
}

/** Says which gate a decision is for, when several are waiting. */
export interface GateSelector {
  pipeline?: string;
  node?: string;
  digest?: string;
}

/** `commit` is the start of the id of the commit that the command is for, if the person named one. */
export type UserCommand = Command & { commit?: string };

/** A request in the maintainer's own words. */
export type TextCommand = {
  [Type in TextCommandType]: {
    type: Type;
    /** What the maintainer wrote after the command's name. It is empty if they wrote nothing more. */
    text: string;
    /** The review thread in which they wrote, if they wrote in one. */
    thread?: ReviewThread;
  };
}[TextCommandType];

/** `reply` has no name to type: it is a plain reply to one of Sluice's findings. */
const TEXT_COMMAND_TYPES = ['ask', 'reply', 'fix', 'fix_ci', 'prove'] as const;
type TextCommandType = (typeof TEXT_COMMAND_TYPES)[number];

type Command =
  | { type: 'run'; pipeline?: string; params: Record<string, ParamValue>; dryRun: boolean }
  /** `only` has the numbers of the fixes to take, in ascending order. The first fix has the number 1. */
  | ({ type: 'approve'; only?: number[] } & GateSelector)
  | ({ type: 'reject'; kind: RejectionKind; reason: string } & GateSelector)
  /** `usd` is the amount that the maintainer named, if they named one. */
  | { type: 'approve_budget'; pipeline?: string; usd?: number }
  /** `pipeline` may also be the id of a run. */
  | { type: 'stop' | 'pause' | 'resume' | 'status'; pipeline?: string }
  | { type: 'skip'; pipeline?: string; reason?: string }
  | { type: 'retry'; pipeline?: string; node?: string }
  /** `from` is the pipeline to edit: its name, or its file if the entry point has read that. */
  | { type: 'create'; task: TaskSpec; name?: string; from?: string | PipelineText }
  | TextCommand
  | InsightsCommand
  | { type: 'list' | 'help' };

/** Handling the same intent a second time does nothing twice. */
export type Intent =
  | (UserCommand & { person: Requester })
  | {
      /** Runs the pipelines that the triggers select, unless the head already has their runs. */
      type: 'start';
      dryRun?: boolean;
      /** When the event happened. */
      at?: number;
      /** Set if someone pressed "Re-run" on the job. The pipelines then run again, once for each id. */
      rerunId?: string;
      /** If another job is executing the head's run, wait until that run has a verdict. */
      waitForVerdict?: boolean;
      /** The head on which the label `sluice:skip` was added, if the event shows that. */
      skipLabelHead?: string;
      /** Only publish the maintainers' skips, and start no run. */
      onlySkips?: boolean;
    }
  | { type: 'close' };

export type IntentOf<Type extends Intent['type']> = Intent & { type: Type };

/** An intent that can start a new run. */
export type StartIntent = IntentOf<'start' | 'run'>;

const CONTROL_TYPES = ['approve', 'reject', 'approve_budget', 'stop', 'pause', 'resume', 'retry'] as const;

/** A command that acts on runs that already exist. */
export type ControlIntent = IntentOf<(typeof CONTROL_TYPES)[number]>;

export function isStartIntent(intent: Intent): intent is StartIntent {
  return intent.type === 'start' || intent.type === 'run';
}

export function isTextCommand<Given extends { type: string }>(command: Given): command is Given & TextCommand {
  return TEXT_COMMAND_TYPES.some((type) => type === command.type);
}

export function isControlIntent(intent: Intent): intent is ControlIntent {
  return CONTROL_TYPES.some((type) => type === intent.type);
}
