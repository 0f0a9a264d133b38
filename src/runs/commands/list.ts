import { hasErrors } from '../../pipeline/problem.ts';
import type { RepositoryConfig } from '../../pipeline/repository-config.ts';
import type { Reply } from '../../report/view.ts';
import type { Ledger } from '../../store/record.ts';

export function listPipelines(
  { pipelines }: RepositoryConfig,
  ledger: Pick<Ledger, 'outcomes'>,
): Reply & { kind: 'list' } {
  const listed = [...pipelines.values()].map(
    ({ name, description, version, builtIn, file, tags, problems, ...rest }) => ({
      name,
      description: description ?? '',
      version,
      source: builtIn ? 'built-in' : file,
      valid: !hasErrors(problems),
      tags,
      estimated_cost: rest.estimatedCost,
      estimated_duration: rest.estimatedDuration,
      runs: Object.fromEntries(
        ledger.outcomes.filter((row) => row.pipeline === name).map((row) => [row.status, row.runs]),
      ),
    }),
  );
  return { kind: 'list', pipelines: listed.sort((a, b) => a.name.localeCompare(b.name, 'en')) };
}
