name: full-test-suite
version: "1.0"
description: Write unit tests for uncovered code, and browser tests where the repository has a runner for them
on_failure: continue
params:
  path: { type: string, default: null, description: The file or folder to write unit tests for. By default all code. }
  coverage: { type: number, default: 80, description: A file with a smaller percentage of covered lines gets tests. }
nodes:
  - id: unit
    type: TestGenerator
    config:
      target_path: ${params.path}
      coverage_target: ${params.coverage}
  - id: browser
    type: E2ETestWriter
    # If this node fails, for example because no browser is installed, the new unit tests are still kept.
    on_failure: skip
  - id: lint
    type: LintFixer
    depends_on: [unit, browser]
  - id: test
    type: TestRunner
    depends_on: [lint]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: update }
