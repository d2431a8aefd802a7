# Firmware for QEMU's ast1030-evb. `.ci/ffi` passes the compiler and the core's flags.
cmake_minimum_required(VERSION 3.16)
project(firmware C)

add_subdirectory(../.. norlog)

add_executable(firmware main.c board.c w25.c)
target_link_libraries(firmware PRIVATE norlog)
target_link_options(firmware PRIVATE -nostartfiles -T ${CMAKE_CURRENT_SOURCE_DIR}/memory.ld)
