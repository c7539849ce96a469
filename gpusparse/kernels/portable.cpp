// The portable kernels, in order. The build compiles this file for CPU threads, and
// backend/cuda.py pastes the same files together for NVRTC.
#include "prelude.h"
#include "random.h"
#include "pins.h"
#include "edges.cu"
#include "forest.cu"
#include "clocks.cu"
#include "sampling.cu"
#include "cuts.cu"
#include "karger_stein.cu"
#include "laplacian.cu"
