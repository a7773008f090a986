# @package _global_
# Table II's cases, timed until an error that all methods reach, and not until each one stops.
name: time_to_error
trials: 5
one_at_a_time: true
trace_error: true
problem: {observed: 0.5, oracle: false}
cases:
  - {m: 300, n: 200, rank: 5}
  - {m: 600, n: 400, rank: 10}
  - {m: 900, n: 600, rank: 15}
  - {m: 1200, n: 800, rank: 20}
measure: seconds_to_common
tables: [seconds_to_best, rmse]
figure: {kind: runtime}
