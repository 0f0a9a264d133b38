name: pr-review
version: "1.0"
description: Scan and review the change, fix what can be fixed, test it, and push once a person approves
# If the scan or the review fails, the other one still reports its findings.
on_failure: continue
nodes:
  - id: scan
    type: SecurityScanner
  - id: review
    type: CodeReviewer
  - id: fix
    type: AutoFixer
    depends_on: [scan, review]
  - id: lint
    type: LintFixer
    depends_on: [fix]
  - id: test
    type: TestRunner
    depends_on: [lint]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: update
    type: PRCreator
    depends_on: [approval]
    config: { action: update }
  # No node waits for this one, and it never fails the verdict.
  - id: regression
    type: RegressionCheck
