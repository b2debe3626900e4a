# Sourced in this folder.

host=$(rustc --print host-tuple)
binaries=target/$host/release

# Runs a cargo command with the instrumentation of `cargo fuzz build -s none --no-trace-compares`,
# which stable Rust has. Tracing comparisons would take two thirds of the valve targets' time.
instrumented() {
  local flags='--cfg fuzzing -Cpasses=sancov-module -Cllvm-args=-simplifycfg-branch-fold-threshold=0'
  for option in level=4 inline-8bit-counters pc-table; do
    flags+=" -Cllvm-args=-sanitizer-coverage-$option"
  done
  RUSTFLAGS=$flags cargo "$1" --release --target "$host" "${@:2}"
}

targets() {
  basename -s .rs fuzz_targets/*.rs
}

# unpack TARGET FOLDER: writes the target's seeds, one to a line in seeds/TARGET.hex, as files.
unpack() {
  mkdir -p "$2"
  perl -ne 'BEGIN { $to = shift } chomp; open F, ">", sprintf("%s/seed-%04d", $to, $.); print F pack "H*", $_' \
    "$2" "seeds/$1.hex"
  [ "$1" != eds ] || cp ../interop/eds/awkward.eds ../canopen-host/tests/host/eds/backup-0.1.dcf "$2"
}

# fuzz TARGET OPTION_OR_FOLDER...: runs libFuzzer. An input that fails is left in artifacts/TARGET.
fuzz() {
  local length=256
  case $1 in
    eds) length=4096 ;;
    candump) length=1200 ;;
  esac
  mkdir -p "artifacts/$1"
  "$binaries/$1" -artifact_prefix="artifacts/$1/" -max_len=$length -len_control=0 -timeout=120 \
    -print_final_stats=1 "${@:2}"
}
