# Sourced by ./run and by CI, in the repository's root, after .ci/lib.sh.

# Points LIBUNICORN at the library in Unicorn's Python wheel, unless it is set.
need_unicorn() {
  [ -z "${LIBUNICORN:-}" ] || return 0
  local wheel folder
  wheel=$(grep '^unicorn==' interop/requirements.txt)
  folder=$CI_CACHE/${wheel/==/-}
  if [ ! -d "$folder" ]; then
    python3 -m pip install -q --disable-pip-version-check --only-binary :all: --no-deps \
      --target "$folder.$$" "$wheel"
    mv -T "$folder.$$" "$folder"
  fi
  LIBUNICORN=$(compgen -G "$folder/unicorn/lib/libunicorn*2*")
  export LIBUNICORN
}

# need_images [CARGO_OPTION...]: builds the bootloader and the images, and points IMAGES at them.
need_images() {
  IMAGES=$(
    cd examples/firmware
    source lib.sh
    cross build --release -p stm32f405-boot -p stm32f405 "$@" && realpath "$images"
  )
  export IMAGES
}

# emulator SUBCOMMAND [ARGUMENT...]: cargo, for the emulated board.
emulator() {
  cargo "$1" --locked --manifest-path examples/emulated-board/Cargo.toml "${@:2}"
}
