_target_: baselines.pcp.PCP
factor: 1.0
rho: 1.05
tol: 1.0e-7
max_iter: 1000
finds_rank: true  # it takes none
tuning_grid: {factor: [0.7, 0.85, 1.0, 1.2, 1.4]}
plot: {label: "PCP", color: "#555555", marker: "2", line: ":"}
