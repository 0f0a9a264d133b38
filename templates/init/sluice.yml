# yaml-language-server: $schema=./sluice/schemas/configuration.json
# Sluice reads this file from the default branch. Every key is optional; `sluice validate` checks it.
# Pipelines of your own go in sluice/pipelines/NAME.yml, and editors check those that begin with
# "# yaml-language-server: $schema=../schemas/pipeline.json".

triggers:
  - pipeline: pr-review

# False pushes a tested fix without asking. An untested one always waits for a person.
require_approval: true

cost_gates:
  per_pipeline_limits: { max_cost_usd: 2.00, warning_threshold_pct: 75 }
  per_pr_limits: { max_cost_usd: 10.00 }
  per_hour_limits: { max_cost_usd: 10.00 }

# No code goes to a model until one is named here, and its key is given in the workflow.
# models:
#   fast: anthropic/claude-haiku-5-5
#   standard: anthropic/claude-sonnet-5-5
