_target_: baselines.l0_bcd.L0BCD
kappa: 46.05170185988092  # 20 ln 10
fast: true
max_iter: 50
start: spectral  # as published: random
tuning_grid: {kappa: [25.0, 30.0, 35.0, 46.05170185988092, 60.0]}
plot: {label: '$\ell_0$-BCD-F', color: "#DD77AA", marker: "P", line: "-."}
