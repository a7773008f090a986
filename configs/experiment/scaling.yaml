# @package _global_
# Time and peak memory against the number of observations.
name: scaling
trials: 2
methods: [rmc_auto, rmc_how]
one_at_a_time: true
trace_memory: true
problem: {n: 10000, rank: 10, observed: 0.01, oracle: false}
grid:
  m: [10000, 20000, 50000, 100000]
tables: [seconds, peak_mib, rmse]
figure: {kind: scaling}
