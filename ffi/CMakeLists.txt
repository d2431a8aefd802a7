# Builds libnorlog.a with cargo, as the target `norlog`:
#
#     set(NORLOG_RUST_TARGET thumbv7em-none-eabihf) # not for the host
#     add_subdirectory(path/to/norlog/ffi norlog)
#     target_link_libraries(app PRIVATE norlog)
cmake_minimum_required(VERSION 3.16)
project(norlog C)

find_program(NORLOG_CARGO cargo PATHS "$ENV{HOME}/.cargo/bin")
if(NOT NORLOG_CARGO)
    message(FATAL_ERROR "norlog needs cargo, from Rust 1.88 or later")
endif()
if(NORLOG_RUST_TARGET)
    set(target_option --target ${NORLOG_RUST_TARGET})
elseif(CMAKE_CROSSCOMPILING)
    message(FATAL_ERROR "set NORLOG_RUST_TARGET to the Rust target of your core: see docs/c-api.md")
else()
    set(target_option "")
endif()

# Cargo's own archive also has Rust's memcpy and arithmetic routines, which would replace the C toolchain's
# in the whole program. So this one is made of norlog's object alone.
set(cargo_dir ${CMAKE_CURRENT_BINARY_DIR}/cargo)
set(object ${CMAKE_CURRENT_BINARY_DIR}/norlog.o)
add_custom_target(norlog_cargo
    COMMAND ${NORLOG_CARGO} rustc --release --locked ${target_option} --target-dir ${cargo_dir}
            -- --emit obj=${cargo_dir}/norlog-${NORLOG_RUST_TARGET}.o
    COMMAND ${CMAKE_COMMAND} -E copy_if_different ${cargo_dir}/norlog-${NORLOG_RUST_TARGET}.o ${object}
    BYPRODUCTS ${object}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    VERBATIM)

add_library(norlog STATIC ${object})
add_dependencies(norlog norlog_cargo)
set_target_properties(norlog PROPERTIES LINKER_LANGUAGE C)
target_include_directories(norlog INTERFACE include)
# Each function has its own section, so this leaves out the calls that are not used.
target_link_options(norlog INTERFACE LINKER:$<IF:$<PLATFORM_ID:Darwin>,-dead_strip,--gc-sections>)
if(NORLOG_RUST_TARGET MATCHES "-none-")
    # Rust's object has a note on the stack's permissions and newlib's have none, of which GNU ld would warn.
    target_link_options(norlog INTERFACE LINKER:-z,noexecstack)
endif()
