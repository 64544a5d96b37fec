#!/usr/bin/env bash
# Lints all the Python, checks the package's types and its benchmarks' answers, and installs the
# last commit as users do, outside the checkout. bindings/python/test.sh runs the tests.
# Needs Rust, git, Python 3.10 or later with venv, Java 17, and the package wamerican-insane.
set -euo pipefail

checkout=$(realpath "$(dirname "$0")/..")
bin=$checkout/target/python-venv/bin
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PIP_DISABLE_PIP_VERSION_CHECK=1 MYPY_CACHE_DIR=$checkout/target/python-mypy

cd "$checkout"
bindings/python/setup.sh
"$bin/ruff" check --no-cache .
"$bin/ruff" format --no-cache --check .
MYPYPATH=bindings/python/python "$bin/mypy" --config-file bindings/python/pyproject.toml .ci/*.py
cd bindings/python
"$bin/mypy"
"$bin/python" -m mypy.stubtest --mypy-config-file pyproject.toml cbg._native
"$bin/python" benchmark/run.py --tiny >/dev/null
"$bin/python" spark/benchmark.py --records 50000 >/dev/null

cd "$scratch"
# shellcheck source=.ci/snapshot.sh
. "$checkout/.ci/snapshot.sh"
snapshot "$checkout" source

# shellcheck source=.ci/unoptimised.sh
. "$checkout/.ci/unoptimised.sh"
export MATURIN_PEP517_ARGS="--profile dev"
python3 -m venv user

# installs WHAT: with nothing else installed, the package and its command work.
installs() {
  user/bin/python -m pip install --quiet --no-cache-dir "$1"
  user/bin/python "$checkout/.ci/word_list.py"
  [[ $(user/bin/cbg get words.cbg apple) == APPLE ]]
  rm words.cbg
  user/bin/python -m pip uninstall --quiet --yes cbg-index
}

echo "From a wheel"
(cd source/bindings/python && "$bin/maturin" build --quiet --interpreter "$bin/python" --out "$scratch/dist")
installs dist/cbg_index-*.whl

echo "From a git URL"
installs "git+file://$scratch/source#subdirectory=bindings/python"

echo "From a source distribution"
(cd source/bindings/python && "$bin/maturin" sdist --out "$scratch/dist")
rm -rf source
installs dist/cbg_index-*.tar.gz
echo "python: ok"
