"""The benchmarks: `learning` measures profit, and `speed` measures time, memory and disk."""
