// Translates the keys that Cortivex's `cost_gates` block has in addition to Sluice's.
import { Type } from '@sinclair/typebox';
import { DEFAULT_RUN_LIMIT_USD } from '../config/configuration.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import { AMOUNT, BOOLEAN, type PolicyEditor } from './policy-editor.ts';
import { itemsOf, textOf, toYamlTree } from './tree-edits.ts';

const PERCENT = Type.Number({ exclusiveMinimum: 0 });
const RUN_LIMITS = 'cost_gates.per_pipeline_limits';
const COOLDOWN = 'cost_gates.cooldown_after_breach';

/** Sluice does these whenever a limit is reached. */
const USUAL_ACTIONS = ['log_audit_event', 'pause_pipeline', 'require_approval'];

export function translateCostGates(editor: PolicyEditor): void {
  translateHardStop(editor);
  translateCooldown(editor);
  for (const action of itemsOf(editor.take('cost_gates.actions_on_breach')?.value)) {
    if (matchSpelling(textOf(action), USUAL_ACTIONS)) continue;
    const hint =
      'At a limit, Sluice makes no more model calls and says so in its report. A maintainer can approve more.';
    editor.notEnforced(action, `actions_on_breach: ${textOf(action)}`, hint);
  }
}

/** A hard stop below 100% lowers the run's limit. The warning stays at the same amount of money. */
function translateHardStop(editor: PolicyEditor): void {
  const entry = editor.take(`${RUN_LIMITS}.hard_stop_threshold_pct`);
  const percent = editor.read(entry, PERCENT);
  if (!entry || percent === undefined || percent === 100) return;
  if (percent > 100) {
    editor.noEffect(entry, 'hard_stop_threshold_pct', 'A run never spends more than "max_cost_usd".');
    return;
  }
  const limit = editor.take(`${RUN_LIMITS}.max_cost_usd`);
  if (!limit && editor.find('extends')) {
    editor.log.error(
      entry.position,
      '"hard_stop_threshold_pct" needs "max_cost_usd" in the same file.',
      'Set it here.',
    );
    return;
  }
  const put = (key: string, amount: number): void =>
    editor.put(`${RUN_LIMITS}.${key}`, toYamlTree(String(Number(amount.toFixed(6))), entry.position));
  put('max_cost_usd', ((editor.read(limit, AMOUNT) ?? DEFAULT_RUN_LIMIT_USD) * percent) / 100);
  const warnAt = editor.read(editor.take(`${RUN_LIMITS}.warning_threshold_pct`), AMOUNT);
  if (warnAt !== undefined) put('warning_threshold_pct', Math.min(100, (warnAt / percent) * 100));
}

function translateCooldown(editor: PolicyEditor): void {
  if (editor.find(COOLDOWN)?.kind !== 'map') return;
  const keys = ['duration_minutes', 'require_manual_override'];
  const [duration, manual] = keys.map((key) => editor.take(`${COOLDOWN}.${key}`));
  editor.close(COOLDOWN, keys);
  const minutes = editor.read(duration, AMOUNT);
  if (duration && minutes) editor.translate(duration, COOLDOWN, `${minutes}m`);
  if (manual && editor.read(manual, BOOLEAN)) {
    const hint =
      'The run that reached the limit waits for a maintainer. New runs continue when the cooldown has ended.';
    editor.notEnforced(manual, 'require_manual_override', hint);
  }
}
