_target_: baselines.rmf_mm.RMFMM
lam: null  # 20 / (m + n)
theta: 0.004
theta_growth: 1.2
tol: 1.0e-4
max_iter: 300
published: false  # true: the inner loop on all entries, up to 5000 times
max_inner: null
tuning_grid: {lam: [null, 0.5, 1.0, 2.0, 4.0]}
plot: {label: "RMF-MM", color: "#332288", marker: "+", line: ":"}
