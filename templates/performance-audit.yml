name: performance-audit
version: "1.0"
description: Read the code for wasted time and memory, without changing any file
params:
  scope: { type: string, default: full, description: "full, hot_paths or changed_files." }
  path: { type: string, default: null, description: Read only this file or folder. }
  benchmarks: { type: boolean, default: false, description: Run the repository's benchmarks too. }
nodes:
  - id: profile
    type: PerformanceProfiler
    config:
      profile_scope: ${params.scope}
      target_path: ${params.path}
      include_benchmarks: ${params.benchmarks}
