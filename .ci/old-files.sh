#!/usr/bin/env bash
# An earlier release must read the files that are written today, of every kind that it knows.
# It must refuse every newer kind with its message to upgrade, leaving the file as it is.
# Usage: .ci/old-files.sh path/to/old/cbg path/to/new/cbg
set -euo pipefail
export LC_ALL=C

usage="usage: $0 path/to/old/cbg path/to/new/cbg"
old=$(realpath "${1:?$usage}")
new=$(realpath "${2:?$usage}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
version=$("$old" --version | cut -d ' ' -f 2)

fail() {
  echo "$0: $*" >&2
  exit 1
}

# noted OFFSET BYTE: the header has a field that release 0.1.0 does not know.
noted() {
  (($(od -An -tu1 -j "$1" -N 1 index.cbg) == $2)) || fail "byte $1 of the header is not $2"
}

# reads RECORDS OPTION...
reads() {
  "$new" build -q "$@" -o index.cbg
  "$old" verify -q index.cbg >/dev/null
  "$old" dump index.cbg | sort | cmp - <(sort "$1")
  cut -f 1 "$1" | "$old" get index.cbg --keys - | cmp - "$1"
  echo "read: $*"
}

# refuses RECORDS OPTION...
refuses() {
  local command code
  "$new" build -q "$@" -o index.cbg
  cp index.cbg before.cbg
  for command in "info index.cbg" "get index.cbg 1" "dump --salvage index.cbg" "verify index.cbg" \
    "put index.cbg 1 2" "convert index.cbg -o other.cbg"; do
    code=0
    # shellcheck disable=SC2086 # The command is meant to split into words.
    "$old" $command >out 2>errors || code=$?
    if ((code != 2)) || [[ -s out ]] || ! grep -q 'upgrade cbg' errors; then
      fail "$command of $* gave $code: $(cat out errors)"
    fi
  done
  cmp index.cbg before.cbg
  echo "refused: $*"
}

# agrees RECORDS OPTION...: for records that come back in another form than they went in.
agrees() {
  "$new" build -q "$@" -o index.cbg
  "$old" verify -q index.cbg >/dev/null
  cut -f 1 "$1" >keys
  for release in old new; do
    "${!release}" dump index.cbg >"$release.out"
    "${!release}" get index.cbg --keys keys >>"$release.out"
  done
  cmp old.out new.out
  echo "agreed: $*"
}

# since_0_2 RECORDS OPTION...: a kind of file that came with release 0.2.0.
since_0_2() {
  if [[ $version == 0.1.0 ]]; then refuses "$@"; else agrees "$@"; fi
}

seq 2000 | awk '{ print $1 "\t" $1 " green bottles on the wall" }' >text.tsv
seq 300000 | awk '{ print $1 "\t" 3 * $1 }' >many.tsv
head -n 2000 many.tsv >few.tsv
numbers=(--key-type u64 --value-type u64)

for expect in hits mixed misses; do
  reads text.tsv --expect "$expect"
  noted 132 5
  reads many.tsv "${numbers[@]}" --expect "$expect"
  noted 133 1
done
reads few.tsv "${numbers[@]}" --mode read-write
reads text.tsv --mode read-write --key-type text --value-type text
noted 132 15
if [[ $version == 0.1.0 ]]; then
  # That writer knows no text, so it must leave no note that all is text.
  "$old" put -q index.cbg --escape 'not\xfftext' '\xff'
  noted 132 0
else
  "$old" put -q index.cbg more text
  noted 132 15
fi
"$new" verify -q index.cbg >/dev/null

for expect in mixed misses; do
  since_0_2 few.tsv --layout direct --expect "$expect" "${numbers[@]}"
  since_0_2 text.tsv --layout direct --expect "$expect"
done
since_0_2 text.tsv --layout direct --duplicates all
since_0_2 many.tsv --layout direct "${numbers[@]}"
# Records that pack so badly that some go far.
seq 2000 | awk '{ printf "%d\t%0820d\n", $1, $1 }' >bulky.tsv
since_0_2 bulky.tsv --layout direct
# Big-endian numbers, whose hashes are stirred.
seq 2000 | awk '{ printf "%016x\t%d\n", $1, $1 }' >turned.tsv
refuses turned.tsv --layout direct --key-type hex
for layout in cbg direct; do
  since_0_2 text.tsv --layout "$layout" --compress
done
for mode in read-only read-write; do
  since_0_2 few.tsv --mode "$mode" --key-type i64
  since_0_2 few.tsv --mode "$mode" --value-type i64
  since_0_2 few.tsv --mode "$mode" --value-type f64
done
