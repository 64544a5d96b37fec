#!/usr/bin/env bash
# Runs the library's tests that reach `unsafe` under Valgrind, and fails on any report.
# Valgrind sees a read past a block of the heap, but not one that stays inside a mapping.
# A target is `lib` or the name of a test in tests/. Most of the time goes to the tests of `damage`
# that flip every byte, which `-- --skip any_byte` leaves out.
# Usage: .ci/unsafe.sh [TARGET...] [-- arguments for the tests]
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=.ci/packages.sh
. .ci/packages.sh
command -v valgrind >/dev/null || need valgrind

targets=()
while (($#)) && [[ $1 != -- ]]; do
    targets+=("$1")
    shift
done
((${#targets[@]})) || targets=(lib api lookups direct compression types typed files released write damage)

reports=$(mktemp -d)
trap 'rm -rf "$reports"' EXIT
host=$(rustc -vV | sed -n 's/^host: //p' | tr a-z- A-Z_)
# Each process has a log, so that a report counts even in a child whose status no test reads.
# Without --fair-sched, a thread that spins can starve the one that it waits for.
export "CARGO_TARGET_${host}_RUNNER=valgrind --quiet --fair-sched=yes --partial-loads-ok=no --log-file=$reports/%p"

for target in "${targets[@]}"; do
    selection=(--test "$target")
    [[ $target != lib ]] || selection=(--lib)
    code=0
    # A release build has no debug assertions in front of the unchecked reads.
    .ci/cargo-test.sh --locked --release -p cbg "${selection[@]}" "$@" || code=$?
    if grep -rh . "$reports" >&2; then
        echo "$0: Valgrind made the reports above in the target $target" >&2
        exit 1
    fi
    ((code == 0)) || exit "$code"
done
echo "unsafe: ok"
