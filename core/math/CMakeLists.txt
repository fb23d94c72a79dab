epipipe_library(epipipe_math core SOURCES kernels.cpp sampling.cpp special.cpp quantiles.cpp)
epipipe_optimise(epipipe_math)

# kernel_set.cpp is compiled once for each instruction set. It is optimised in every build type: an inline
# function left out of line there could be the copy that the linker gives to the whole program.
function(epipipe_kernel_set name)
  add_library(kernels_${name} OBJECT kernel_set.cpp)
  target_link_libraries(kernels_${name} PRIVATE core_headers)
  target_compile_definitions(kernels_${name} PRIVATE KERNEL_SET=${name}_kernels)
  target_compile_options(kernels_${name} PRIVATE -O3 -fno-tree-vectorize -ffp-contract=fast ${ARGN})
  target_sources(epipipe_math PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

epipipe_kernel_set(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  epipipe_kernel_set(avx2 -mavx2 -mfma)
  epipipe_kernel_set(avx512 -mavx512f -mavx512dq -mfma)
endif()
