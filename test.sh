#!/usr/bin/env bash
# Runs the tests of the library and the tool, of C, of Python, and of Python on Spark.
# Needs Rust, a C compiler and Python 3.10 or later. It puts Python's packages in target/,
# and on a Debian-like system installs the programs that it lacks.
set -euo pipefail
cd "$(dirname "$0")"

# cbg-python has no Rust tests. Naming it gives the tool's dependencies the features that it needs,
# so that one build of them serves both.
cargo test --locked -p cbg -p cbg-input -p cbg-cli -p cbg-python
bindings/c/test.sh
bindings/python/test.sh
bindings/python/spark/test.sh
