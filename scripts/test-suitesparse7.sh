#!/bin/sh
# Runs the tests against SuiteSparse 7, compiled from the sources that come with suitesparse_sys.
#
#     scripts/test-suitesparse7.sh [CARGO_TEST_ARGUMENTS]      --release by default
set -eu
cd "$(dirname "$0")/.."
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target/suitesparse7}"
[ $# -gt 0 ] || set -- --release

scripts/packages.sh build cmake
# A test fails if the loader picks the system's copy after all.
export H2SE_TEST_LIBRARY="SuiteSparse 7."
cargo test --locked --features suitesparse_sys/build_vendor "$@"
