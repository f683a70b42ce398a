"""How a kernel runs: SIMD lanes, threads, the compile cache, random numbers."""
