# yaml-language-server: $schema=./sluice/schemas/configuration.json
# Sluice reads this file from the default branch. Every key is optional. Run `sluice validate` to check your changes.
# Put your own pipelines in .github/sluice/pipelines/NAME.yml. Your editor can check such a file if its first line is
# "# yaml-language-server: $schema=../schemas/pipeline.json".

# The pipelines that run on each pull request. `sluice list` shows the built-in ones.
triggers:
  - pipeline: pr-review

# Set this to false to let Sluice push a tested fix without asking. An untested fix still waits for approval.
require_approval: true

# The most that Sluice may spend on models, in US dollars: per run, per pull request, and per hour in this repository.
cost_gates:
  per_pipeline_limits: { max_cost_usd: 2.00, warning_threshold_pct: 75 }
  per_pr_limits: { max_cost_usd: 10.00 }
  per_hour_limits: { max_cost_usd: 10.00 }

# If `models` names two or more tiers, search for a cheaper model that reviews as well as the usual one. On some pull
# requests both models review the change, within the limits above. The cheaper one reviews alone only if it missed nothing.
insights:
  optimize_for: cost

# To turn on model review, uncomment these lines and the API key in .github/workflows/sluice.yml.
# Until you name a model, Sluice sends no code to one.
# models:
#   fast: anthropic/claude-haiku-5-5
#   standard: anthropic/claude-sonnet-5-5
