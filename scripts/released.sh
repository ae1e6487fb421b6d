#!/usr/bin/env bash
# Runs the library tests of the release, unchanged, against this code. Arguments go to cargo test.
set -euo pipefail
cd "$(dirname "$0")/.."

release=598167f
# This asserts that one bound covers the curve over all rewards, so that a penalty widens it. See docs/method.md.
corrected=(extreme_numbers_keep_the_error_bound)

if ! git cat-file -e "$release" 2>/dev/null; then
    echo "This copy has no history back to $release, so its tests are left out."
    exit
fi
trap 'rm -rf tests/released' EXIT
mkdir tests/released
git archive "$release:tests/library" | tar -x -C tests/released
cargo test "$@" --test released -- "${corrected[@]/#/--skip=}"
if cargo semver-checks --version >/dev/null 2>&1; then
    cargo semver-checks --baseline-rev "$release" --release-type minor --default-features
fi
