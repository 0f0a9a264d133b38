name: documentation-refresh
version: "1.0"
description: Update the README and the changelog to match the code and its history
on_failure: continue
params:
  path: { type: string, default: ./, description: The code to describe. }
  pages: { type: array, default: [readme], description: "readme, api, architecture, setup-guide, or any other name." }
nodes:
  - id: docs
    type: DocWriter
    # If this node fails, for example because no model is configured, the changelog is still updated.
    on_failure: skip
    config:
      target_path: ${params.path}
      doc_types: ${params.pages}
  - id: changelog
    type: ChangelogWriter
  - id: test
    type: TestRunner
    depends_on: [docs, changelog]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: update }
