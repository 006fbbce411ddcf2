#!/usr/bin/env bash
# Runs one suite of benchmarks: bench.sh SUITE [ARGUMENT...]
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

suite=$1
shift
case $suite in
  servers)
    scripts/setup.sh build bench
    scripts/stage.sh
    cargo run --quiet -p sketchdiff-bench -- "$@"
    ;;
  sketches)
    scripts/setup.sh build
    # Its folder's settings tune the peers.
    cd dev/bench/sketches
    cargo run --release -- "$@"
    ;;
  adversarial | graphs | points | sets)
    scripts/setup.sh build
    cargo bench -p sketchdiff-protocol-benchmarks --bench "$suite" -- "$@"
    ;;
  *) die "$suite is not one of: servers sketches adversarial graphs points sets" ;;
esac
