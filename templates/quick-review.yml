name: quick-review
version: "1.0"
description: Scan and review the change, without changing any file
on_failure: continue
nodes:
  - id: scan
    type: SecurityScanner
  - id: review
    type: CodeReviewer
