cmake_minimum_required(VERSION 3.18)
project(vqmon LANGUAGES CXX)

option(VQMON_CHECKER "Build the kernels' stand-alone checker in place of the Python module" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

# The baseline is linked first, so that the linker keeps its copy of any shared inline function.
set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND instruction_sets avx2 avx512)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
endif()

set(kernel_objects)
foreach(isa IN LISTS instruction_sets)
  add_library(kernels_${isa} OBJECT cpu_src/kernels.cpp)
  target_compile_definitions(kernels_${isa} PRIVATE VQMON_ISA=${isa})
  # Multiply-adds are fused only where the source says so: some sums rely on it to stay exact.
  target_compile_options(
    kernels_${isa} PRIVATE -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math
    ${${isa}_flags})
  # Keeping the source's order of operations is a few percent faster with GCC on AVX2.
  target_compile_options(kernels_${isa} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
  list(APPEND kernel_objects $<TARGET_OBJECTS:kernels_${isa}>)
endforeach()

if(VQMON_CHECKER)
  add_executable(check_kernels tests/native/check_kernels.cpp cpu_src/runtime.cpp ${kernel_objects})
  target_include_directories(check_kernels PRIVATE cpu_src)
else()
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(nanobind CONFIG REQUIRED)
  nanobind_add_module(_native cpu_src/binding.cpp cpu_src/runtime.cpp ${kernel_objects})
  install(TARGETS _native LIBRARY DESTINATION vqmon)
  install(DIRECTORY cuda_src/ DESTINATION vqmon_cuda/cuda_src)
endif()
