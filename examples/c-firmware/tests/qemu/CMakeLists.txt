cmake_minimum_required(VERSION 3.20)
project(firmware C)

add_executable(firmware ../../app/firmware.c ../bench.c ../test.c startup.c)
target_include_directories(firmware PRIVATE ../../app ..)
set(C_FIRMWARE ../..)

set(VALVE_RUST_TARGET thumbv7em-none-eabihf)
add_subdirectory(${C_FIRMWARE} valve)
target_link_libraries(firmware PRIVATE valve)
target_link_options(firmware PRIVATE -Wl,--gc-sections)
