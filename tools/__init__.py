"""Set up the programs that the tests, the benchmarks and the examples need."""
