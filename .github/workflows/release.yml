name: Release

# The bundle is never committed to main. A release is one commit on top of main that adds it, so a tagged Action installs nothing.
on:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  release:
    if: github.ref_name == github.event.repository.default_branch
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - name: Let bubblewrap make user namespaces
        run: sudo sysctl -qew kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run
      - name: Tag a commit that holds the bundle
        run: scripts/tag-release.sh
      - name: Push the tag
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh auth setup-git
          git push origin "v$(node -p "require('./package.json').version")"
