#!/usr/bin/env bash
# Installs the last commit's Python package as users do, outside the checkout.
# Needs Rust, git, Python 3.10 or later with venv, and the package wamerican-insane.
set -euo pipefail

checkout=$(realpath "$(dirname "$0")/..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PIP_DISABLE_PIP_VERSION_CHECK=1

cd "$scratch"
# shellcheck source=.ci/snapshot.sh
. "$checkout/.ci/snapshot.sh"
snapshot "$checkout" source

# shellcheck source=.ci/unoptimised.sh
. "$checkout/.ci/unoptimised.sh"
unoptimised last-commit
export MATURIN_PEP517_ARGS="--profile dev"
python3 -m venv user
python3 -m venv packager
bin=$scratch/packager/bin
"$bin/pip" install --quiet "$(grep ^maturin source/bindings/python/requirements-dev.txt)"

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
echo "install-python: ok"
