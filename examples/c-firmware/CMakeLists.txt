# Gives a parent project the target `valve`: the static library, with valve.h on its include path.
# The parent sets VALVE_RUST_TARGET first. valve.eds is written next to the header.
cmake_minimum_required(VERSION 3.20)

if(NOT VALVE_RUST_TARGET)
  message(FATAL_ERROR "Set VALVE_RUST_TARGET to your chip's Rust target, such as thumbv7em-none-eabihf")
endif()
find_program(VALVE_CARGO cargo HINTS "$ENV{HOME}/.cargo/bin" REQUIRED NO_CMAKE_FIND_ROOT_PATH)
set(VALVE_CARGO_TARGET_DIR "${CMAKE_CURRENT_BINARY_DIR}/target" CACHE PATH "Where cargo builds")

set(archive "${VALVE_CARGO_TARGET_DIR}/${VALVE_RUST_TARGET}/release/libvalve.a")
set(include "${CMAKE_CURRENT_BINARY_DIR}/include")
file(MAKE_DIRECTORY "${include}")

# It runs in every build, because cargo knows what is out of date.
add_custom_target(valve_cargo
  COMMAND "${VALVE_CARGO}" build --target ${VALVE_RUST_TARGET} --release --package valve
          --target-dir "${VALVE_CARGO_TARGET_DIR}"
  COMMAND "${VALVE_CARGO}" run --package generator --target-dir "${VALVE_CARGO_TARGET_DIR}" -- "${include}"
  BYPRODUCTS "${archive}" "${include}/valve.h" "${include}/valve.eds"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  VERBATIM USES_TERMINAL)

add_library(valve STATIC IMPORTED GLOBAL)
set_target_properties(valve PROPERTIES
  IMPORTED_LOCATION "${archive}"
  INTERFACE_INCLUDE_DIRECTORIES "${include}")
add_dependencies(valve valve_cargo)
# Rust's objects say that the stack holds no code, and GNU ld warns unless all do.
target_link_options(valve INTERFACE "$<$<C_COMPILER_ID:GNU>:LINKER:-z,noexecstack>")
