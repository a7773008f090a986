# @package _global_
# The error after each iteration of one solve, against seconds and against iterations.
name: error_vs_time
trials: 5
one_at_a_time: true
trace_error: true
tables: [rmse, seconds, seconds_to_common, seconds_to_best, iterations]
figure: {kind: error_vs_time}
