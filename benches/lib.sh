# Sourced by the scripts beside it.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "${BASH_SOURCE[0]}")"
command -v valgrind >/dev/null || { echo "valgrind is needed: install it with your package manager" >&2; exit 1; }

operations=(idle pdo_cycle sdo_upload sdo_download sdo_segmented_1k sdo_block_1k foreign_frame)
target=${CARGO_TARGET_DIR:-target}
cargo build --quiet --release --locked --bin count

# count STACK OPERATION: instructions for one operation, as (count at 2N - count at N) / N.
count() {
  local times=1000 totals=() n log
  [[ $2 != *_1k ]] || times=10
  for n in $times $((2 * times)); do
    log=$(valgrind --tool=callgrind --callgrind-out-file=/dev/null "$target/release/count" "$1" "$2" $n 2>&1) ||
      { echo "$log" >&2; return 1; }
    totals+=("$(sed -n 's/.*Collected : //p' <<<"$log")")
  done
  echo $(((totals[1] - totals[0] + times / 2) / times))
}
