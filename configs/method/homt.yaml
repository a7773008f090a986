_target_: baselines.homt.HOMT
xi: 3.0
tol: 1.0e-6
max_iter: 50
warmup_iter: 3
start: random
tuning_grid: {xi: [2.0, 2.5, 3.0, 3.5, 4.0]}
plot: {label: "HOMT", color: "#117733", marker: "H", line: "--"}
