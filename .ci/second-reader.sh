#!/usr/bin/env bash
# Checks the second reader against the files that a cbg binary writes. Needs Python 3.10 or later.
# Usage: .ci/second-reader.sh path/to/cbg
set -euo pipefail

cbg=$(realpath "${1:?usage: $0 path/to/cbg}")
cd "$(dirname "$0")/.."
log=$(mktemp)
trap 'rm -f "$log"' EXIT

python3 -B tests/second_reader/check.py "$cbg" 2>&1 | tee "$log"
# Before Python 3.12, unittest passes when it finds no test.
if ! grep -q '^Ran [1-9]' "$log"; then
  echo "$0: no test ran" >&2
  exit 1
fi
