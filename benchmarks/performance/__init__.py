"""Speed and memory: the sections whose figures stand in docs/benchmarks.md."""
