_target_: rmc.RMC
loss:
  _target_: rmc.losses.HOP
  p: 0.6
xi: 2.0
tol: 1.0e-4
max_iter: 100
warmup_tol: 1.0e-3
warmup_iter: 100
tuning_grid: {xi: [1.0, 1.25, 1.5, 2.0, 3.0]}
plot: {label: "RMC-HOP (p=0.6)", color: "#CC79A7", marker: "^", line: "-"}
