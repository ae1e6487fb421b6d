#!/usr/bin/env bash
# Runs the library tests of each release, unchanged, against this code. Arguments go to cargo test.
set -euo pipefail
cd "$(dirname "$0")/.."

releases=(598167f 0d0eccd)
# In the first release this asserts that error_bound covers all rewards. tests/library asserts it of curve_error_bound.
declare -A skipped=([598167f]=--skip=extreme_numbers_keep_the_error_bound)

trap 'rm -rf tests/released_*' EXIT
for release in "${releases[@]}"; do
    if ! git cat-file -e "$release" 2>/dev/null; then
        echo "This copy has no history back to $release, so its tests are left out."
        continue
    fi
    mkdir "tests/released_$release"
    git archive "$release:tests/library" | tar -x -C "tests/released_$release"
    cargo test "$@" --test "released_$release" -- ${skipped[$release]:-}
    if cargo semver-checks --version >/dev/null 2>&1; then
        cargo semver-checks --baseline-rev "$release" --release-type minor --default-features
    fi
done
