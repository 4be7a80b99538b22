"""What the benchmarks share: timers, problems with known answers, and the peer NGSolve."""
