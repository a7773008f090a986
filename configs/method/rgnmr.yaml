_target_: baselines.rgnmr.RGNMR
outlier_share: 0.1  # never read from the problem
tol: 1.0e-14
max_iter: 50
inner_tol: 1.0e-15
max_inner: 2000
tuning_grid: {outlier_share: [0.04, 0.06, 0.08, 0.1, 0.15]}
plot: {label: "RGNMR", color: "#6644CC", marker: "X", line: "-."}
