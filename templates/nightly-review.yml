name: nightly-review
version: "1.0"
description: Scan, review, map and test the whole repository, without changing any file
on_failure: continue
params:
  path:
    {
      type: string,
      default: ./,
      description: The folder to review and map. The scan always covers the whole repository.,
    }
nodes:
  - id: scan
    type: SecurityScanner
    config: { scan_scope: full }
  - id: review
    type: CodeReviewer
    config:
      review_scope: full
      target_path: ${params.path}
  - id: map
    type: ArchitectAnalyzer
    config:
      target_path: ${params.path}
      detect_patterns: false
  - id: test
    type: TestRunner
