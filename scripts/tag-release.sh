#!/bin/sh
# Tags vVERSION on a new commit that is HEAD with dist/ added. No branch, index or file changes.
set -eu
version="v$(node -p "require('./package.json').version")"
[ -f dist/action.js ] || { echo "There is no build. Run npm run build first." >&2; exit 1; }

GIT_INDEX_FILE="$(git rev-parse --absolute-git-dir)/index-release"
export GIT_INDEX_FILE
trap 'rm -f "$GIT_INDEX_FILE"' EXIT
git read-tree HEAD
git add --force dist
commit=$(git -c user.name='github-actions[bot]' -c user.email='41898282+github-actions[bot]@users.noreply.github.com' \
  commit-tree "$(git write-tree)" -p HEAD -m "Release $version")
git tag "$version" "$commit"
echo "Tagged $version"
