#!/usr/bin/env bash
# Builds an earlier release, gives it today's files, and has it use one index together with this
# checkout, as reader and as writer. Its source comes from the repository's history, or from the
# folder that is given.
# Usage: .ci/old-release.sh VERSION path/to/cbg [path/to/source/of/VERSION]
set -euo pipefail
usage="usage: $0 VERSION path/to/cbg [path/to/source/of/VERSION]"
version=${1:?$usage}
cbg=$(realpath "${2:?$usage}")
source=${3:+$(realpath "$3")}
cd "$(dirname "$0")/.."
# shellcheck source=.ci/releases.sh
. .ci/releases.sh
# shellcheck source=.ci/unoptimised.sh
. .ci/unoptimised.sh

fail() {
  echo "$0: $*" >&2
  exit 1
}

[[ $(uname) == Linux ]] || fail "these tests run on Linux only"
commit=${release_commits[$version]:-}
[[ $commit ]] || fail "there is no release $version; choose from: ${!release_commits[*]}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# With -m the files are new, so cargo cannot take an earlier build for theirs.
if [[ $source ]]; then
  tar -C "$source" --exclude ./target --exclude ./.git -c . | tar -xm -C "$scratch"
elif git cat-file -e "$commit^{commit}" 2>/dev/null; then
  git archive "$commit" | tar -xm -C "$scratch"
else
  fail "this checkout's history lacks release $version (commit $commit);" \
    "use a full clone, or name a folder with that release's source"
fi

cp tests/deploy/old_release/peer.rs "$scratch/examples/"
(
  unoptimised old-releases
  cd "$scratch"
  cargo build --quiet --locked -p cbg --example peer -p cbg-cli --bin cbg
  cp "$CARGO_TARGET_DIR"/debug/{cbg,examples/peer} .
)
[[ $("$scratch/cbg" --version) == "cbg $version" ]] || fail "that source is not release $version"

.ci/old-files.sh "$scratch/cbg" "$cbg"

# Only the writer of 0.1.0 relies on the lock file alone, so it has tests of its own.
if [[ $version == 0.1.0 ]]; then
  of_other_releases=(old_and_new_writers_exclude)
else
  of_other_releases=(an_old_writer_is_refused came_in_without_the_lock_file)
fi
CBG_OLD_PEER=$scratch/peer .ci/cargo-test.sh --locked -p cbg --test deploy -- --ignored old_release \
  "${of_other_releases[@]/#/--skip=}"
