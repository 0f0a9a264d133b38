import { hasErrors } from '../../pipeline/problem.ts';
import type { RepositoryConfig } from '../../pipeline/repository-config.ts';
import type { Reply } from '../../report/view.ts';
import type { Ledger } from '../../store/record.ts';

export function listPipelines(config: RepositoryConfig, ledger: Pick<Ledger, 'outcomes'>): Reply & { kind: 'list' } {
  const listed = [...config.pipelines.values()].map((pipeline) => {
    const outcomes = ledger.outcomes.filter((row) => row.pipeline === pipeline.name);
    return {
      name: pipeline.name,
      description: pipeline.description ?? '',
      version: pipeline.version,
      source: pipeline.builtIn ? 'built-in' : pipeline.file,
      valid: !hasErrors(pipeline.problems),
      tags: pipeline.tags,
      estimated_cost: pipeline.estimatedCost,
      estimated_duration: pipeline.estimatedDuration,
      runs: Object.fromEntries(outcomes.map((row) => [row.status, row.runs])),
    };
  });
  return { kind: 'list', pipelines: listed.sort((a, b) => a.name.localeCompare(b.name, 'en')) };
}
