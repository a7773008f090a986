_target_: rmc.SafeRMC
loss:
  _target_: rmc.losses.HOW
xi: 2.1
tol: 1.0e-3
max_iter: 100
warmup_tol: 1.0e-2
warmup_iter: 100
ridge: 0.1
tuning_grid: {xi: [1.6, 1.85, 2.1, 2.5, 3.0]}
plot: {label: "SafeRMC-HOW", color: "#B2182B", marker: "8", line: "-"}
