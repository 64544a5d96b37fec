#!/usr/bin/env bash
# Runs `cargo test`, and fails too if no test ran, or if a name filter after `--` matched none.
# Usage: .ci/cargo-test.sh [arguments for cargo test]
set -euo pipefail

log=$(mktemp)
trap 'rm -f "$log"' EXIT

fail() {
    echo "$0: $*" >&2
    exit 1
}

cargo test "$@" | tee "$log"
grep -q '^test result: ok\. [1-9]' "$log" || fail "no test ran in: cargo test $*"

ran=$(awk '$1 == "test" && $2 != "result:" && !/\.\.\. ignored/ { print $2 }' "$log")
while (($#)) && [[ $1 != -- ]]; do shift; done
while (($#)); do
    case $1 in
    --skip | --test-threads | --color) shift ;;
    -*) ;;
    *) [[ $ran == *"$1"* ]] || fail "no test that ran has '$1' in its name" ;;
    esac
    shift
done
