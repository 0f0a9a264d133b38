name: quick-review
version: "1.0"
description: Scan and review the change, and alter nothing
on_failure: continue
nodes:
  - id: scan
    type: SecurityScanner
  - id: review
    type: CodeReviewer
