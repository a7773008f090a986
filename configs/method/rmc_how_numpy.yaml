_target_: rmc.paper.plain.PlainRMC
loss:
  _target_: rmc.losses.HOW
xi: 2.0
tol: 1.0e-4
max_iter: 100
warmup_tol: 1.0e-3
warmup_iter: 100
plot: {label: "RMC-HOW, plain NumPy", color: "#777777", marker: "h", line: ":"}
