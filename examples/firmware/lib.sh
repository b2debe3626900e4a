# Sourced by the scripts here and by CI, in this folder.

tools=$PWD/../../.ci/tools
target=thumbv7em-none-eabihf
images=${CARGO_TARGET_DIR:-target}/$target/release

# cargo, for the Cortex-M4F.
cross() {
  "$tools/xcargo" "$target" "$@"
}

qemu_path() {
  "$tools/qemu-path"
}
