# Every key of the format that Cortivex documents, each node's with its documented default.
name: every-key
version: "1.0"
description: Uses every key
tags: [all]
estimated_cost: about a dollar
estimated_duration: ten minutes
max_parallel: 4
timeout_minutes: 30
on_failure: continue
dry_run: false
params:
  folder: { type: string, default: null, description: Where to look }
  most: { type: number, default: 5 }
  deep: { type: boolean, default: true }
  names: { type: array, default: [a] }
composition:
  name: every-key
  version: "1.0"
  on_stage_failure: stop
  result_aggregation: merge
  stages:
    - { id: first, pipeline_ref: quick-review, params: {} }
    - { id: second, pipeline_ref: quick-review, depends_on: [first], condition: first.success }
parallel_options:
  strategy: partition
  partition_by: directory
  max_workers: 2
  merge_strategy: union
  worker_config: { model: claude-haiku-4-20250414 }
nodes:
  - id: primary
    type: CodeReviewer
    condition: "{{ params.deep }} == true"
    retry: { max_attempts: 2, backoff: linear, base_delay_seconds: 1, retry_on: [timeout] }
    config:
      model: claude-sonnet-4-20250514
      temperature: 0.2
      max_tokens: 2048
      instructions: Mind ${params.names}.
      target_path: ${params.folder}
      max_issues: "{{ params.most }}"
  - id: spare
    type: CodeReviewer
    fallback_for: primary
    condition: { if: params.deep, skip_message: Not wanted }
  - id: security_scan
    type: SecurityScanner
    config:
      scan_depth: standard
      check_dependencies: true
      check_secrets: true
      check_patterns: true
      severity_threshold: medium
      ignore_paths: [node_modules/, vendor/, "*.test.*"]
      cve_database: latest
      max_files: 500
      output_format: structured
  - id: code_reviewer
    type: CodeReviewer
    depends_on: [security_scan]
    config:
      review_scope: changed_files
      target_path: null
      check_patterns:
        [
          error-handling,
          naming-conventions,
          complexity,
          dry-violations,
          dead-code,
          type-safety,
          edge-cases,
          documentation,
        ]
      max_issues: 50
      severity_levels: true
      suggest_fixes: true
      ignore_patterns: ["*.generated.*", "*.min.*"]
      complexity_threshold: 15
      line_length_limit: 120
  - id: bug_hunter
    type: BugHunter
    depends_on: [code_reviewer]
    config:
      hunt_scope: changed_files
      target_path: null
      bug_categories:
        [
          null-safety,
          off-by-one,
          race-conditions,
          resource-leaks,
          type-coercion,
          boundary-conditions,
          error-propagation,
          state-mutations,
        ]
      include_edge_cases: true
      trace_data_flow: true
      max_depth: 5
      report_confidence: true
  - id: performance_profiler
    type: PerformanceProfiler
    depends_on: [bug_hunter]
    config:
      profile_scope: changed_files
      target_path: null
      check_categories:
        [
          algorithm-complexity,
          memory-allocation,
          database-queries,
          network-calls,
          caching-opportunities,
          bundle-size,
          render-performance,
        ]
      include_benchmarks: false
      complexity_analysis: true
  - id: architect_analyzer
    type: ArchitectAnalyzer
    depends_on: [performance_profiler]
    config:
      target_path: ./
      analyze_dependencies: true
      detect_patterns: true
      detect_antipatterns: true
      map_entry_points: true
      language_detection: auto
      max_depth: 10
      include_metrics: true
      output_format: structured
      ignore_paths: [node_modules/, vendor/, dist/, build/, .git/]
  - id: auto_fixer
    type: AutoFixer
    depends_on: [architect_analyzer]
    config:
      fix_categories: [style, bugs, performance, security]
      require_confirmation: false
      create_backup: true
      max_files: 50
      fix_mode: minimal
      preserve_formatting: true
      validate_fixes: true
      commit_message_prefix: "fix:"
  - id: lint_fixer
    type: LintFixer
    depends_on: [auto_fixer]
    config:
      fix_mode: auto
      config_file: auto
      typescript_rules: true
      format_on_save: true
      ignore_paths: [node_modules/, dist/, "*.min.*"]
  - id: refactor_agent
    type: RefactorAgent
    depends_on: [lint_fixer]
    config:
      refactor_scope: targeted
      target_path: null
      operations: [extract-function, extract-class, rename-symbol, move-module, inline-function, simplify-conditional]
      preserve_public_api: true
      max_changes_per_file: 10
      include_tests: true
      dry_run: false
  - id: type_migrator
    type: TypeMigrator
    depends_on: [refactor_agent]
    config:
      source_dir: src/
      strict_mode: false
      add_types: inferred
      preserve_jsdoc: true
      generate_interfaces: true
      handle_imports: true
      tsconfig_update: true
      file_extension: .ts
      batch_size: 20
      skip_patterns: ["*.test.js", "*.spec.js", "*.config.js"]
  - id: dependency_updater
    type: DependencyUpdater
    depends_on: [type_migrator]
    config:
      {
        update_scope: all,
        package_manager: auto,
        include_dev: true,
        respect_ranges: true,
        check_breaking: true,
        auto_migrate: true,
        lockfile_update: true,
        max_updates: 20,
      }
  - id: test_generator
    type: TestGenerator
    depends_on: [dependency_updater]
    config:
      {
        test_scope: uncovered,
        target_path: null,
        test_framework: auto,
        test_style: arrange-act-assert,
        coverage_target: 80,
        include_edge_cases: true,
        include_error_cases: true,
        mock_strategy: minimal,
        output_directory: auto,
        naming_convention: auto,
        max_tests_per_file: 15,
      }
  - id: e2etest_writer
    type: E2ETestWriter
    depends_on: [test_generator]
    config:
      framework: auto
      target_flows: [login, registration, checkout, navigation]
      base_url: http://localhost:3000
      include_visual: false
      include_accessibility: true
      browser: chromium
      timeout_per_test: 30000
      retry_flaky: 2
      output_directory: tests/e2e/
  - id: test_runner
    type: TestRunner
    depends_on: [e2etest_writer]
    config:
      test_command: auto
      coverage_enabled: true
      coverage_threshold: 80
      coverage_report: lcov
      timeout_seconds: 300
      fail_fast: false
      parallel: true
      retry_flaky: 1
      env_vars: {}
      output_verbose: false
  - id: doc_writer
    type: DocWriter
    depends_on: [test_runner]
    config:
      doc_types: [readme, api, architecture, setup-guide]
      target_path: ./
      output_format: markdown
      include_examples: true
      include_diagrams: false
      update_mode: merge
      toc_generation: true
      link_validation: true
  - id: changelog_writer
    type: ChangelogWriter
    depends_on: [doc_writer]
    config:
      format: keep-a-changelog
      source: git-log
      since: last-tag
      categories: [Added, Changed, Deprecated, Removed, Fixed, Security]
      include_authors: true
      include_pr_links: true
      output_file: CHANGELOG.md
      prepend: true
  - id: code_explainer
    type: CodeExplainer
    depends_on: [changelog_writer]
    config:
      {
        explain_scope: full,
        target_path: ./,
        audience: junior,
        include_diagrams: true,
        include_examples: true,
        explain_why: true,
        link_to_source: true,
        output_format: markdown,
        max_depth: 3,
      }
  - id: apidesigner
    type: APIDesigner
    depends_on: [code_explainer]
    config:
      {
        api_style: rest,
        spec_format: openapi-3.1,
        include_auth: true,
        include_pagination: true,
        include_errors: true,
        include_examples: true,
        naming_convention: kebab-case,
        versioning: url-prefix,
        output_file: api-spec.yaml,
      }
  - id: prcreator
    type: PRCreator
    depends_on: [apidesigner]
    config:
      action: create
      title_format: conventional
      include_summary: true
      include_checklist: true
      include_test_results: true
      labels: [cortivex-generated]
      reviewers: []
      draft: false
      base_branch: main
      link_issues: true
  - id: orchestrator
    type: Orchestrator
    depends_on: [prcreator]
    config:
      strategy: conditional
      conditions:
        - { if: security_scan.critical_count > 0, then: halt_pipeline, else: continue }
      max_sub_pipelines: 5
      timeout_minutes: 15
      collect_results: true
  - id: custom_agent
    type: CustomAgent
    depends_on: [orchestrator]
    config:
      system_prompt: Say what changed.
      tools: [file_read, file_write, bash]
      temperature: 0.5
      max_tokens: 4096
      timeout_seconds: 300
      input_schema:
        type: object
        properties:
          task: { type: string }
      output_schema:
        type: object
        properties:
          result: { type: string }
          status:
            type: string
            enum: [success, failure]
