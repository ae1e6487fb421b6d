#!/usr/bin/env bash
# Fuzzes each reader for SECONDS (600 by default). It needs nightly Rust and `cargo install cargo-fuzz`.
set -euo pipefail
cd "$(dirname "$0")/.."
for reader in ${READERS:-table drn prism pexp policy umb npz workbook packed}; do
    mkdir -p ".fuzz/corpus/$reader"
    # The crate has no unsafe code, so a sanitizer would only slow the search.
    READER=$reader cargo +nightly fuzz run --fuzz-dir .fuzz --sanitizer none readers \
        ".fuzz/corpus/$reader" ".fuzz/seeds/$reader" -- -max_total_time="${1:-600}" -timeout=10 -max_len=16384
done
