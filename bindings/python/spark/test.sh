#!/usr/bin/env bash
# Tests cbg.spark on a cluster of local executors. Needs what ../setup.sh does, and on a
# Debian-like system installs Java if there is none.
# Usage: bindings/python/spark/test.sh [pytest's arguments]
set -euo pipefail
cd "$(dirname "$0")/../../.."
# shellcheck source=.ci/packages.sh
. .ci/packages.sh
python=$PWD/target/python-venv/bin/python

need_java

cd bindings/python
./setup.sh
"$python" -m pytest --quiet -p no:cacheprovider -c spark/pytest.ini spark "$@"
