#!/usr/bin/env bash
# Installs the last commit as users do, outside the checkout: the tool and the library from a git
# URL and from the packaged crates, and the C library. Each builds and queries the word list of
# Debian's wamerican-insane.
set -euo pipefail

checkout=$(realpath "$(dirname "$0")/..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# shellcheck source=.ci/unoptimised.sh
. "$checkout/.ci/unoptimised.sh"
unoptimised last-commit
words=/usr/share/dict/american-english-insane

# works ROOT: the tool installed there builds an index and answers from it.
works() {
  local cbg=$1/bin/cbg code=0
  "$cbg" build "$words" -o "$1/words.cbg"
  "$cbg" get "$1/words.cbg" --keys "$words" | cmp - <(awk '{ print $0 "\t" NR - 1 }' "$words")
  "$cbg" get "$1/words.cbg" 'no word' || code=$?
  [[ $code == 1 ]]
}

# shellcheck source=.ci/snapshot.sh
. "$checkout/.ci/snapshot.sh"
snapshot "$checkout" source

echo "From a git URL"
cargo install --quiet --debug --locked --git "file://$scratch/source" cbg-cli --root from-git
works from-git
cargo new --quiet --vcs none user
cp source/examples/word_list.rs user/src/main.rs
(cd user && cargo add --quiet cbg --git "file://$scratch/source" && cargo run --quiet -- "$words")

echo "The C library"
# By the commands of its page, with another folder for the user's home.
steps=$(awk '/^```/ && inside { exit } inside; /^```sh/ { inside = 1 }' source/docs/c.md)
(cd source && PROFILE=dev MAKEFLAGS=--silent bash -e -c "${steps//\$HOME/$scratch}" && rm fruit fruit.cbg)
read -ra flags <<<"$(PKG_CONFIG_PATH=.local/lib/pkgconfig pkg-config --cflags --libs cbg)"
cc -std=c99 source/bindings/c/examples/word_list.c -o word_list "${flags[@]}"
LD_LIBRARY_PATH=.local/lib ./word_list "$words"

echo "From the packaged crates"
# None is verified here: each is built below, from nothing but its archive.
(cd source && cargo package --quiet --locked --no-verify -p cbg -p cbg-input -p cbg-cli)
version=$(from-git/bin/cbg --version | cut -d " " -f 2)
for name in cbg cbg-input cbg-cli; do
  mkdir "$name"
  tar -xzf "$CARGO_TARGET_DIR/package/$name-$version.crate" -C "$name" --strip-components 1
  [[ -s $name/LICENSE && -s $name/README.md ]]
done
mv source/README.md README.md
rm -rf source
cargo install --quiet --debug --path cbg-cli --root from-crates --config "patch.crates-io.cbg.path='$scratch/cbg'" \
  --config "patch.crates-io.cbg-input.path='$scratch/cbg-input'"
works from-crates

echo "The README's example"
cargo new --quiet --vcs none example
cd example
cargo add --quiet cbg --path ../cbg
awk '/^```/ && inside { exit } inside; /^```rust/ { inside = 1 }' ../README.md >src/main.rs
cargo run --quiet
../from-crates/bin/cbg verify ./*.cbg

cp ../cbg/examples/word_list.rs src/main.rs
cargo run --quiet -- "$words"
echo "install: ok"
