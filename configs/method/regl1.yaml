_target_: baselines.regl1.RegL1
lam: 1.0e-3
mu: 1.0e-6
rho: 1.2
max_mu: 1.0e+20
tol: 1.0e-8
max_iter: 5000
tuning_grid: {rho: [1.2, 1.4, 1.6, 1.9, 2.4, 3.2]}
plot: {label: "RegL$_1$", color: "#56B4E9", marker: "x", line: "--"}
