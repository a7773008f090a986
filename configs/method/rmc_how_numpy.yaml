_target_: rmc.paper.plain.PlainRMC
loss:
  _target_: rmc.losses.HOW
xi: 2.0
tol: 1.0e-4
max_iter: 100
warmup_tol: 1.0e-3
warmup_iter: 100
tuning_grid: {xi: [1.5, 1.75, 2.0, 2.5, 3.0]}
plot: {label: "RMC-HOW, plain NumPy", color: "#777777", marker: "h", line: ":"}
