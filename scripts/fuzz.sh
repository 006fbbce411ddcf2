#!/usr/bin/env bash
# Runs fuzz targets under libFuzzer, one after another: fuzz.sh [SECONDS [TARGET...]]
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

seconds=${1:-30}
[[ $seconds =~ ^[1-9][0-9]*$ ]] || die "usage: fuzz.sh [SECONDS [TARGET...]]"
have cargo || die "cargo is missing"
have c++ || die "libFuzzer needs a C++ compiler"

work=${CARGO_TARGET_DIR:-target}/fuzz
# With a target named, build scripts are not instrumented.
host=$(rustc --print host-tuple)
program=$work/$host/release/guided
coverage=(level=4 inline-8bit-counters pc-table trace-compares)
RUSTFLAGS="-Cpasses=sancov-module ${coverage[*]/#/-Cllvm-args=-sanitizer-coverage-} -Copt-level=2 \
  -Cdebug-assertions -Coverflow-checks" \
  cargo build --release -p sketchdiff-fuzz --features guided --target "$host" --target-dir "$work"

known=$(env -u FUZZ_TARGET "$program" 2>/dev/null)
targets=("${@:2}")
if ((${#targets[@]} == 0)); then mapfile -t targets <<<"$known"; fi
for target in "${targets[@]}"; do
  grep -qxF -- "$target" <<<"$known" || die "$target is not one of: ${known//$'\n'/ }"
done

status=0
for target in "${targets[@]}"; do
  corpus=$work/corpus/$target log=$work/$target.log outcome=ok
  mkdir -p "$corpus" "$work/faults"
  FUZZ_TARGET=$target FUZZ_CORPUS=$corpus "$program" "$corpus" -max_total_time="$seconds" \
    -max_len=65536 -len_control=0 -timeout=30 -entropic_scale_per_exec_time=1 \
    -print_final_stats=1 -artifact_prefix="$work/faults/$target-" &>"$log" ||
    outcome="FAULT, see $log" status=1
  runs=$(sed -n 's/^stat::number_of_executed_units: *//p' "$log")
  printf '%-18s %10s runs  %s\n' "$target" "$runs" "$outcome"
done
exit "$status"
