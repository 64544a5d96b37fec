#!/usr/bin/env bash
# Compiles and runs the Rust examples of the README and of docs/, as a user's program would.
# A block with a `main` is a program. A page's other blocks make one together, in their order.
set -euo pipefail
cd "$(dirname "$0")/.."

built=$(realpath -m "${CARGO_TARGET_DIR:-target}/debug")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for page in README.md docs/*.md; do
  awk -v name="$scratch/$(basename "$page" .md)" '
    /^```rust/ { inside = 1; block = ""; next }
    /^```/ && inside {
      inside = 0
      if (block ~ /fn main\(/) printf "%s", block >(name "-" NR ".rs")
      else body = body block
    }
    inside { block = block $0 "\n" }
    END {
      if (body) print "fn main() -> Result<(), Box<dyn std::error::Error>> {\n" body "Ok(()) }" >(name ".rs")
    }' "$page"
done
if ! compgen -G "$scratch/README*.rs" >/dev/null; then
  echo "$0: found no Rust example in README.md" >&2
  exit 1
fi

cargo build --quiet --locked -p cbg
for source in "$scratch"/*.rs; do
  echo "The example $(basename "$source")"
  folder=${source%.rs}
  mkdir "$folder"
  rustc --edition 2024 --crate-name example --extern "cbg=$built/libcbg.rlib" -L "dependency=$built/deps" \
    -o "$folder/example" "$source"
  (cd "$folder" && ./example)
done
