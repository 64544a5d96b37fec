#!/usr/bin/env bash
# Builds with the lowest version of each dependency that the manifests allow.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
  echo "$0: $*" >&2
  exit 1
}

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
tar --exclude target --exclude .git --exclude .venv -c . | tar -x -C "$scratch"
cd "$scratch"
export CARGO_TARGET_DIR=$scratch/target CARGO_PROFILE_DEV_DEBUG=0

echo "The tool and the bindings"
cargo metadata --quiet --format-version 1 | python3 .ci/floors.py >floors
[[ -s floors ]] || fail "found no dependency to lower"
while read -r locked floor; do
  # The tool's rustix needs a newer libc than the library does. The library's own is tried below.
  [[ $locked != libc@* ]] || continue
  cargo update --quiet "$locked" --precise "$floor" ||
    fail "cannot lower $locked to $floor; raise the version that the manifest asks for"
done <floors
CARGO_PROFILE_DEV_OPT_LEVEL=0 cargo check --quiet --locked --workspace --exclude cbg-bench \
  --exclude cbg-fuzz --exclude cbg-lab

echo "The library alone, with the tests of what it does with files and mappings"
sed -i '/^members = /d; /^default-members = /d' Cargo.toml
rm Cargo.lock
# The option is unstable. The compiler never sees this variable.
RUSTC_BOOTSTRAP=1 cargo generate-lockfile --quiet -Z direct-minimal-versions
.ci/cargo-test.sh --quiet --locked --test deploy --test files
