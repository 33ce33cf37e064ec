#!/bin/sh
# Runs the tests against MKL: that under MKLROOT, or else a copy from PyPI (about 1 GB on disk).
#
#     scripts/test-mkl.sh [CARGO_TEST_ARGUMENTS]      --release by default
set -eu
cd "$(dirname "$0")/.."
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target/mkl}"
[ $# -gt 0 ] || set -- --release

scripts/packages.sh build python
if [ -z "${MKLROOT:-}" ]; then
    export MKLROOT="$CARGO_TARGET_DIR/venv"
    python3 -m venv "$MKLROOT"
    "$MKLROOT/bin/pip" install --quiet mkl
fi
cargo test --locked --no-default-features --features mkl "$@"
