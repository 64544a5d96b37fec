# shellcheck shell=bash
# unoptimised NAME: from here on, cargo builds as quickly as it can, in target/unoptimised/NAME.
# Cargo tells two copies of one crate apart only by their files' times, so each source gets a NAME.
unoptimised() {
  CARGO_TARGET_DIR=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")/target/unoptimised/$1
  export CARGO_TARGET_DIR CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=0 CARGO_INCREMENTAL=0
}
