#!/usr/bin/env bash
# Tests the C library as it is installed: header, examples, linking and memory.
# On a Debian-like system it installs the tools that it lacks. PROFILE=release tests that build.
set -euo pipefail
cd "$(dirname "$0")"
here=$PWD
export PROFILE=${PROFILE:-dev}

# shellcheck source=.ci/packages.sh
. ../../.ci/packages.sh
missing=()
for tool in make:make c++:g++ pkg-config:pkg-config valgrind:valgrind cppcheck:cppcheck; do
    command -v "${tool%:*}" >/dev/null || missing+=("${tool#*:}")
done
need "${missing[@]}"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'echo "$0: line $LINENO failed: $BASH_COMMAND" >&2' ERR
prefix=$scratch/prefix

echo "C: lints, and the header against the code"
cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability --inline-suppr \
    -I include examples speed/loop.c tests
../../.ci/cargo-test.sh --quiet --locked -p cbg-c --lib

echo "C: installing"
make --silent install PREFIX="$prefix"
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
diff <(grep -oP '^(?!static)\w.*?\b\Kcbg_\w+(?=\()' include/cbg.h | sort) \
    <(nm --dynamic --defined-only --format=just-symbols "$prefix/lib/libcbg.so" | sort)
read -ra shared <<<"$(pkg-config --cflags --libs cbg)"
read -ra static <<<"$(pkg-config --cflags --libs --static cbg)"
strict=(-Wall -Wextra -Wconversion -Wshadow -pedantic -Werror -g)

# clean PROGRAM: runs it under valgrind in an empty folder.
clean() {
    (cd "$(mktemp -d -p "$scratch")" &&
        valgrind --quiet --error-exitcode=1 --leak-check=full "$scratch/$1")
}

echo "C: the example, linked in three ways"
cd "$scratch"
cc -std=c99 "${strict[@]}" "$here/examples/fruit.c" -o dynamic "${shared[@]}"
cc -std=c99 "${strict[@]}" "$here/examples/fruit.c" -o static "${static[@]/#-lcbg/-l:libcbg.a}"
# Valgrind cannot follow the heap of a program that holds the C library too. With a debug build,
# the linker warns of functions that cbg never calls.
cc -std=c99 "${strict[@]}" "$here/examples/fruit.c" -o alone -static "${static[@]}" 2>said ||
    { cat said && false; }
[[ $(readelf -d dynamic) == *libcbg.so.1* && $(readelf -d static) != *libcbg* ]]
for way in "clean dynamic" "clean static" ./alone; do
    said=$($way)
    [[ $said == "apple is red" ]]
done

echo "C: the examples in docs/c.md"
# block N: the page's Nth block of C.
block() { awk -v n="$1" '/^```/ { inside = /^```c$/ && ++seen == n; next } inside' "$here/../../docs/c.md"; }
diff <(block 1) "$here/examples/fruit.c"
{
    block 1 | sed '/cbg_close/,$d'
    for ((n = 2; n <= $(grep -c '^```c$' "$here/../../docs/c.md"); n++)); do
        printf '{\n%s\n}\n' "$(block "$n")"
    done
    block 1 | sed -n '/cbg_close/,$p'
} >docs.c
cc -std=c99 "${strict[@]}" docs.c -o docs "${shared[@]}"
clean docs >said
diff said <(echo "apple is red" && grep -oP '/\* prints: \K.*(?= \*/)' docs.c)

echo "C: C++, and the tests"
c++ -std=c++11 "${strict[@]}" -Wold-style-cast "$here/tests/from_cpp.cpp" -o from_cpp "${shared[@]}"
said=$(./from_cpp)
[[ $said == "$(pkg-config --modversion cbg)" ]]
for test in "$here"/tests/*.c; do
    cc -std=c99 "${strict[@]}" -pthread "$test" -o test "${shared[@]}"
    clean test
done

cd "$here"
make --silent speed SPEED_FLAGS=--tiny >/dev/null
make --silent uninstall PREFIX="$prefix"
[[ -z $(find "$prefix" ! -type d) ]]
echo "C: ok"
