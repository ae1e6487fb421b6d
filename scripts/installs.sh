#!/usr/bin/env bash
# Installs the last commit in each way that users do, outside the checkout, and runs the main job with each.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# One build folder for all, so that the dependencies compile once. It is what is packed that is tried here, so nothing
# is optimised.
export CARGO_TARGET_DIR=$work/target CARGO_PROFILE_RELEASE_OPT_LEVEL=0
cd "$work"
git clone --quiet "$root" clone
cp clone/data/inventory.csv model.csv

# The command that follows the name must print Xia and Ma's optimum.
expect() {
    local output
    output=$("${@:2}" 2>&1) && [[ $output == *4.49971157* ]] || { echo "FAILED $1: $output"; exit 1; }
    echo "ok     $1"
}

by_cargo() {
    rm -rf installed
    cargo install --quiet --locked --root installed "${@:2}"
    expect "$1" installed/bin/plp-mv sweep model.csv --beta 10
}

by_pip() {
    python3 -m venv --clear venv
    venv/bin/pip install --quiet --disable-pip-version-check "$2"
    expect "$1, the command" venv/bin/plp-mv sweep model.csv --beta 10
    expect "$1, the module" venv/bin/python -c \
        'import plp_mv; print(plp_mv.sweep(plp_mv.Model.read("model.csv"), beta=10).optimum.eta)'
}

by_cargo "cargo install --path" --path clone
by_cargo "cargo install --git" --git "file://$work/clone"

CARGO_TARGET_DIR=packed cargo package --quiet --no-verify --manifest-path clone/Cargo.toml
mkdir crate
tar -xzf packed/package/*.crate -C crate --strip-components 1
by_cargo "cargo package" --path crate

cargo new --quiet --vcs none user
echo 'plp-mv = { path = "../crate", default-features = false }' >>user/Cargo.toml
cp clone/Cargo.lock user
cat >user/src/main.rs <<'RUST'
fn main() -> plp_mv::Result<()> {
    let curve = plp_mv::sweep(&plp_mv::Model::read("model.csv")?, &plp_mv::Settings::new().beta(10.0))?;
    println!("{}", curve.optimum().eta);
    Ok(())
}
RUST
expect "the library alone" cargo run --quiet --release --manifest-path user/Cargo.toml
if cargo tree --manifest-path user/Cargo.toml --prefix none | grep -E '^(clap|indicatif|plotters|pyo3) '; then
    echo "FAILED the library alone compiles these"
    exit 1
fi

python3 -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir wheels ./clone
by_pip "the wheel" wheels/plp_mv-*-abi3-*.whl
by_pip "pip install git+file" "git+file://$work/clone"
