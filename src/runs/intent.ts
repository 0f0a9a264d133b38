import type { GateDecision, RejectionKind } from '../engine/gate.ts';
import type { InsightsCommand } from '../learning/parse-command.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import type { TaskSpec } from '../pipeline/task-spec.ts';

/** Who asked, and when. The entrance has made sure that they may write to the repository. */
export interface Requester extends GateDecision {
  /** The run whose check carried the button. */
  run?: string;
  /** Of the comment, label or button press: the same request delivered again has the same id. */
  id: string;
}

export interface GateSelector {
  pipeline?: string;
  node?: string;
  digest?: string;
}

/** What a person can ask for. */
export type UserCommand =
  | { type: 'run'; pipeline?: string; params: Record<string, ParamValue>; dryRun: boolean }
  | ({ type: 'approve' } & GateSelector)
  | ({ type: 'reject'; kind: RejectionKind; reason: string } & GateSelector)
  | { type: 'approve_budget' | 'stop' | 'pause' | 'resume'; pipeline?: string }
  | { type: 'retry'; pipeline?: string; node?: string }
  | { type: 'create'; task: TaskSpec; name?: string }
  | InsightsCommand
  | { type: 'status' | 'list' | 'help' };

/** What an event asks for. Carrying the same one out again does nothing twice. */
export type Intent =
  | (UserCommand & { person: Requester })
  | {
      /** Runs whatever the triggers select for the head, unless that has been done. */
      type: 'start';
      dryRun?: boolean;
      /** When its event took place. */
      at?: number;
      /** The id of a request to run again whatever has ended on this head. */
      again?: string;
      /** The job's result is the verdict, so it must wait for a run that another job holds. */
      follow?: boolean;
    }
  | { type: 'close' };

export type IntentOf<Type extends Intent['type']> = Intent & { type: Type };
