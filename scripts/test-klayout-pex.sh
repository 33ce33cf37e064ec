#!/bin/sh
# Runs h2se-fastercap under klayout-pex's own model generator, runner and parser, from PyPI.
#
#     scripts/test-klayout-pex.sh [LIST...]      also runs these lists, which klayout-pex wrote
#
# klayout-pex needs Python 3.12 or later; PYTHON names it.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
venv=$target/klayout-pex

"$root/scripts/packages.sh" build python
cargo build --release --locked --manifest-path "$root/Cargo.toml"
[ -d "$venv" ] || "${PYTHON:-python3.12}" -m venv "$venv"
"$venv/bin/pip" install --quiet klayout-pex==0.6.12
KPEX_FASTERCAP_EXE=${KPEX_FASTERCAP_EXE:-$target/release/h2se-fastercap} \
    "$venv/bin/python" -B "$root/scripts/klayout_pex_check.py" "$@"
