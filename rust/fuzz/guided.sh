#!/bin/sh
# Usage: rust/fuzz/guided.sh SECONDS [TARGET...]
# Runs each target, or all of them, under libFuzzer. See docs/fuzzing.md.
set -eu
seconds=${1:?give the seconds for each target}
shift
cd "$(dirname "$0")/../.."

# These take long to optimise, and the targets spend little time in them.
options=
for crate in axum hyper libsqlite3-sys num-bigint oxc_ast oxc_ecmascript oxc_parser postgres rustls tokio-postgres; do
    options="$options --config=profile.dev.package.$crate.opt-level=0"
done

# Naming the target keeps the instrumentation out of build scripts and macros.
host=$(rustc -vV | sed -n 's/^host: //p')
# shellcheck disable=SC2086
RUSTFLAGS="-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 \
-Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
-Cllvm-args=-sanitizer-coverage-trace-compares" \
    cargo build -p accjs-fuzz --features libfuzzer --target "$host" --target-dir target/fuzz \
    --config profile.dev.opt-level=1 $options
program=target/fuzz/$host/debug/guided

status=0
names=${*:-$("$program")}
for name in $names; do
    folder=target/fuzz/runs/$name
    mkdir -p "$folder/corpus"
    if ACCJS_FUZZ_TARGET=$name ACCJS_FUZZ_CORPUS=$folder/corpus "$program" "$folder/corpus" \
        -max_total_time="$seconds" -timeout=10 -artifact_prefix="$folder/" >"$folder/log" 2>&1; then
        echo "$name: $(grep DONE "$folder/log")"
    else
        echo "$name: FAILED, see $folder/log"
        status=1
    fi
done
exit $status
