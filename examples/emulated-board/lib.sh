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

# need_images [CARGO_OPTION...]: builds the STM32F405's bootloader and images, and points IMAGES at them.
need_images() {
  IMAGES=$(
    cd examples/firmware
    source lib.sh
    cross build --release -p stm32f405-boot -p stm32f405 "$@" && realpath "$images"
  )
  export IMAGES
}

# Builds the STM32F072's image, and points M0_IMAGES at its folder.
need_m0_image() {
  M0_IMAGES=$(
    cd examples/firmware
    source lib.sh
    target=thumbv6m-none-eabi
    cross build --release --locked -p stm32f072 && realpath "${CARGO_TARGET_DIR:-target}/$target/release"
  )
  export M0_IMAGES
}

# emulator SUBCOMMAND [ARGUMENT...]: cargo, for the emulated board.
emulator() {
  cargo "$1" --locked --manifest-path examples/emulated-board/Cargo.toml "${@:2}"
}
