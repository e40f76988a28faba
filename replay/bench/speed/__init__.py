"""`gold-replay bench speed`: time, memory and disk. `suite` lists the benchmarks."""
