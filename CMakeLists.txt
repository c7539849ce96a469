cmake_minimum_required(VERSION 3.18)
project(gpusparse LANGUAGES CXX)

option(GPUSPARSE_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

find_package(Threads REQUIRED)
file(GLOB host_sources CONFIGURE_DEPENDS gpusparse/backend/kernels/host/*.cpp)

# ctypes loads this library, so one wheel serves every Python version.
add_library(gpusparse MODULE gpusparse/backend/kernels/portable.cpp ${host_sources})
set_target_properties(gpusparse PROPERTIES PREFIX lib SUFFIX .so CXX_VISIBILITY_PRESET hidden)
target_compile_features(gpusparse PRIVATE cxx_std_17)
# No fused multiply-adds: every processor must round alike, and so keep the same edges.
target_compile_options(gpusparse PRIVATE -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
set_source_files_properties(gpusparse/backend/kernels/host/tiles.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
target_link_libraries(gpusparse PRIVATE Threads::Threads)

# Python may load an older C++ runtime than the compiler's, as in conda environments. So the library has its own.
include(CheckLinkerFlag)
set(own_runtime -static-libstdc++ -Wl,--exclude-libs,ALL)
check_linker_flag(CXX "${own_runtime}" links_own_runtime)
if(links_own_runtime AND NOT GPUSPARSE_SANITIZE)
  target_link_options(gpusparse PRIVATE ${own_runtime})
endif()

if(GPUSPARSE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(gpusparse PRIVATE ${sanitizers} -O1 -g)
  target_link_options(gpusparse PRIVATE ${sanitizers})
endif()

install(TARGETS gpusparse LIBRARY DESTINATION gpusparse/backend/kernels)
