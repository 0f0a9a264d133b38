name: security-audit
version: "1.0"
description: Scan every file for secrets, advisories and security problems, fix what can be fixed, and test it
on_failure: continue
nodes:
  - id: scan
    type: SecurityScanner
    config: { scan_scope: full, scan_depth: deep }
  - id: fix
    type: AutoFixer
    depends_on: [scan]
    config: { fix_categories: [security] }
  - id: test
    type: TestRunner
    depends_on: [fix]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: create }
