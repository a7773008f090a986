_target_: baselines.sl_half.SLHalf
lam: null  # sqrt(max(m, n))
mu: 1.0e-2
rho: 1.1
max_mu: 1.0e+10
tol: 1.0e-5
max_iter: 500
tuning_grid: {rho: [1.1, 1.2, 1.25, 1.3, 1.4, 1.6, 1.9]}
plot: {label: "(S+L)$_{1/2}$", color: "#009E73", marker: "<", line: "-."}
