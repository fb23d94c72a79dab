# Compiler settings that the whole project shares.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# Most of the code only plumbs, and -O1 compiles it in half the time. Numerical targets ask for more with
# epipipe_optimise().
set(CMAKE_CXX_FLAGS_RELEASE "-O1")

add_compile_options(-Wall -Wextra -fno-math-errno)
if(EPIPIPE_WERROR)
  add_compile_options(-Werror)
endif()

if(EPIPIPE_SANITIZE)
  add_compile_options(-fsanitize=${EPIPIPE_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${EPIPIPE_SANITIZE})
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()

function(epipipe_optimise target)
  if(EPIPIPE_SANITIZE)
    return()
  endif()
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O3>)
  target_compile_definitions(${target} PRIVATE $<$<CONFIG:Release>:NDEBUG>)
endfunction()
