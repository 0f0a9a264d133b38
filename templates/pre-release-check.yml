name: pre-release-check
version: "1.0"
description: Scan and test everything, and update the changelog if every check passes
on_failure: continue
nodes:
  - id: scan
    type: SecurityScanner
    config: { scan_scope: full }
  - id: suite
    type: TestRunner
  - id: decide
    type: Orchestrator
    depends_on: [scan, suite]
    config:
      conditions:
        - { if: scan.critical_count + scan.high_count > 0, then: halt_pipeline }
        - { if: suite.success, then: continue, else: halt_pipeline }
  - id: changelog
    type: ChangelogWriter
    depends_on: [decide]
    config: { since: last-release }
  - id: test
    type: TestRunner
    depends_on: [changelog]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: update }
