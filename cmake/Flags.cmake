# Warnings, sanitizers and branch protection.

add_compile_definitions(_GNU_SOURCE)

set(SCYTHE_WARNINGS -Wall -Wextra)
if(SCYTHE_STRICT)
  list(APPEND SCYTHE_WARNINGS -Wconversion -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wvla
       -Werror)
endif()

if(SCYTHE_SANITIZE STREQUAL "thread")
  set(SCYTHE_SANITIZER_FLAGS -fsanitize=thread)
  add_compile_definitions(SCYTHE_TSAN)
elseif(SCYTHE_SANITIZE STREQUAL "address")
  set(SCYTHE_SANITIZER_FLAGS -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_definitions(SCYTHE_ASAN SCYTHE_CHECKED)
elseif(SCYTHE_SANITIZE)
  message(FATAL_ERROR "SCYTHE_SANITIZE is \"${SCYTHE_SANITIZE}\", but it takes thread or address")
endif()
if(SCYTHE_CHECKED)
  add_compile_definitions(SCYTHE_CHECKED)
endif()
if(SCYTHE_SANITIZE)
  add_compile_options(${SCYTHE_SANITIZER_FLAGS} -g -fno-omit-frame-pointer)
  add_link_options(${SCYTHE_SANITIZER_FLAGS})
endif()

# Without landing pads, the library would take IBT or BTI from any program that links it.
if(CMAKE_C_FLAGS MATCHES "-fcf-protection|-mbranch-protection")
  set(SCYTHE_LANDING_PADS "")
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  set(SCYTHE_LANDING_PADS -mbranch-protection=bti)
else()
  set(SCYTHE_LANDING_PADS -fcf-protection=branch)
endif()

# A program that uses the public API alone, linked as users link it.
function(scythe_program name)
  add_executable(${name} ${ARGN})
  target_compile_options(${name} PRIVATE ${SCYTHE_WARNINGS})
  target_link_libraries(${name} PRIVATE Scythe::static)
endfunction()
