# Optimising the C code of a large example takes minutes, and changes none of its equations.
set(CMAKE_C_FLAGS_RELEASE "-O0 -DNDEBUG" CACHE STRING "" FORCE)
