_target_: baselines.hoat.HOAT
xi: 3.0
tol: 1.0e-6
max_iter: 50
warmup_iter: 3
start: spectral  # as published: random
tuning_grid: {xi: [2.0, 2.5, 3.0, 3.5, 4.0]}
plot: {label: "HOAT", color: "#44AA99", marker: "p", line: "--"}
