#!/bin/sh
# Installs the last commit in each way that a user can, outside the checkout, and solves a problem.
#
#     scripts/check-installs.sh [git] [crate] [pip] [wheel]
#
# All four by default, which compiles the library three times. PROFILE=dev compiles it faster, and
# CARGO_TARGET_DIR keeps the compiled dependencies for another run.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
url=file://$root
commit=$(git -C "$root" rev-parse HEAD)
profile=${PROFILE:-release}
ways=" ${*:-git crate pip wheel} "
for way in $ways; do
    case $way in
    git | crate | pip | wheel) ;;
    *) echo "$0: unknown way '$way'" >&2 && exit 2 ;;
    esac
done
"$root/scripts/packages.sh" build python
git -C "$root" diff --quiet HEAD || echo "Changes that are not committed are left out." >&2

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$work/target}")
export CARGO_TARGET_DIR PIP_DISABLE_PIP_VERSION_CHECK=1
unset PYTHONPATH
cd "$work"
git clone --quiet --no-checkout "$url" source
git -C source checkout --quiet --detach "$commit"

# The charge that holds plate:44 at potential one, by dense LU and by hmat-oss.
expect_charge() {
    python3 -c 'import sys; sys.exit(not abs(float(sys.argv[1]) - 0.3646297) < 1e-6)' "$2" || {
        echo "FAILED $1: the charge is '$2', not 0.3646297" >&2
        exit 1
    }
    echo "ok $1: the charge is $2"
}

charge_from_command() {
    "$1" solve plate:44 --json | python3 -c 'import json, sys; print(json.load(sys.stdin)["total_charge"])'
}

# install_and_solve NAME REQUIREMENT, in a new Python environment.
install_and_solve() {
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet --no-compile "$2"
    expect_charge "$1" "$("$1/bin/python" -I -c '
import h2se, importlib.resources as files, sys
assert all(files.files(h2se).joinpath(name).is_file() for name in ["py.typed", "_h2se.pyi"])
print(*h2se.libraries().values(), sep="\n", file=sys.stderr)
plate = h2se.Mesh.read("plate:44")
A, ones = h2se.H2Matrix.from_mesh(plate), [1] * len(plate)
# These reach UMFPACK and SuperLU, which a wheel carries with it.
small = h2se.H2Matrix.from_mesh("plate:12")
for method in ["direct", "se-ilut"]:
    assert abs(small @ small.factor(method).solve(ones[:288]) - 1).max() < 1e-6
print(A.factor().solve(ones) @ plate.areas)')"
}

check_git() {
    cargo install --quiet --locked --git "$url" --rev "$commit" --profile "$profile" --root git
    expect_charge git "$(charge_from_command git/bin/h2se)"
    git/bin/h2se-fastercap --version >/dev/null
}

# Both the packaged command, and a program that depends on the packaged library.
check_crate() {
    (cd source && cargo package --quiet --locked --no-verify --target-dir "$work/packed")
    mkdir -p crate/h2se crate/src
    tar -xmzf packed/package/h2se-*.crate -C crate/h2se --strip-components=1
    cp crate/h2se/Cargo.lock crate
    cat >crate/Cargo.toml <<'END'
[package]
name = "user"
edition = "2024"

[dependencies]
h2se = { path = "h2se" }

[workspace]

[profile.dev]
opt-level = 1
debug = false
END
    cat >crate/src/main.rs <<'END'
use h2se::{Options, Solver, geometry::Mesh, kernel::Laplace};

fn main() -> h2se::Result<()> {
    let plate = Mesh::plate(44)?;
    let solver = Solver::build(&plate, Laplace::new(&plate)?, &Options::default())?;
    let density = solver.solve(&vec![1.0; plate.face_count()])?.x;
    println!("{}", density.iter().zip(plate.areas()).map(|(q, area)| q * area).sum::<f64>());
    Ok(())
}
END
    (cd crate && cargo build --quiet --workspace --profile "$profile")
    programs=$CARGO_TARGET_DIR/$(echo "$profile" | sed 's/^dev$/debug/')
    expect_charge "crate as a library" "$("$programs/user")"
    expect_charge "crate as a command" "$(charge_from_command "$programs/h2se")"
}

check_pip() {
    export MATURIN_PEP517_ARGS="--profile $profile"
    install_and_solve pip "git+$url@$commit"
}

# After pip, this finds the library of the same commit already compiled.
check_wheel() {
    python3 -m venv tools
    tools/bin/pip install --quiet 'maturin[patchelf]>=1.9.4,<2'
    (cd source && PATH=$work/tools/bin:$PATH maturin build --quiet --profile "$profile" --out ../dist)
    install_and_solve wheel dist/h2se-*-abi3-*.whl
}

for way in git crate pip wheel; do
    case $ways in *" $way "*) "check_$way" ;; esac
done
