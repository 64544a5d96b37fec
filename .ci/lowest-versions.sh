#!/usr/bin/env bash
# Builds with the lowest version of each dependency that the manifests allow.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
tar --exclude target --exclude .git --exclude .venv -c . | tar -x -C "$scratch"
cd "$scratch"
export CARGO_TARGET_DIR=$scratch/target CARGO_PROFILE_DEV_DEBUG=0

echo "The tool and the bindings"
cargo metadata --quiet --format-version 1 | python3 .ci/floors.py >floors
while read -r locked floor; do
  cargo update --quiet "$locked" --precise "$floor" 2>/dev/null ||
    echo "  $locked stays: $floor is withdrawn, or too old for another dependency"
done <floors
CARGO_PROFILE_DEV_OPT_LEVEL=0 cargo check --quiet --locked --workspace --exclude cbg-bench --exclude cbg-lab

echo "The library alone, with the tests of what it does with files and mappings"
sed -i '/^members = /d; /^default-members = /d' Cargo.toml
rm Cargo.lock
# The option is unstable. The compiler never sees this variable.
RUSTC_BOOTSTRAP=1 cargo generate-lockfile --quiet -Z direct-minimal-versions
cargo test --quiet --locked --test deploy --test files
