_target_: baselines.sl_two_thirds.SLTwoThirds
lam: null  # sqrt(max(m, n))
mu: 1.0e-2
rho: 1.1
max_mu: 1.0e+10
tol: 1.0e-5
max_iter: 500
tuning_grid: {rho: [1.1, 1.2, 1.25, 1.3, 1.4, 1.6, 1.9]}
plot: {label: "(S+L)$_{2/3}$", color: "#8C8C2B", marker: ">", line: "-."}
