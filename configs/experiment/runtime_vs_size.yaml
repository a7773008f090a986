# @package _global_
# The paper's Table II.
name: runtime_vs_size
trials: 3
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, rmc_how_numpy]
one_at_a_time: true
problem: {observed: 0.5, oracle: false}
cases:
  - {m: 300, n: 200, rank: 5}
  - {m: 600, n: 400, rank: 10}
  - {m: 900, n: 600, rank: 15}
  - {m: 1200, n: 800, rank: 20}
tables: [seconds, iterations, ms_per_iteration]
figure: {kind: runtime}
