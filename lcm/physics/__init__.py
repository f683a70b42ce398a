"""One-point formulae. Each takes scalars, SIMD lanes or numpy arrays."""
