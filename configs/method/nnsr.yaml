_target_: baselines.nnsr.NNSR
xi: 1.5
rho: 1.05
tol: 1.0e-7
max_iter: 1000
finds_rank: true  # it takes none
tuning_grid: {xi: [0.9, 1.0, 1.25, 1.5, 2.0]}
plot: {label: "NNSR", color: "#661100", marker: "1", line: ":"}
