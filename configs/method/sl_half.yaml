_target_: baselines.sl_half.SLHalf
lam: null  # sqrt(max(m, n))
mu: 1.0e-2
rho: 1.1
max_mu: 1.0e+10
tol: 1.0e-5
max_iter: 500
plot: {label: "(S+L)$_{1/2}$", color: "#009E73", marker: "<", line: "-."}
