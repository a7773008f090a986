_target_: baselines.hq_asd.HQASD
eta: 2.0
min_sigma: 0.01
warmup_sigma: 1.0e+4
warmup_tol: 1.0e-3
warmup_iter: 500
tol: 1.0e-5
min_iter: 10
max_iter: 500
start_size: 1.0
tuning_grid: {eta: [1.3, 1.6, 1.8, 2.0, 3.0]}
plot: {label: "HQ-ASD", color: "#0072B2", marker: "D", line: "--"}
