_target_: rmc.RMC
loss:
  _target_: rmc.losses.HOC
xi: 2.0
tol: 1.0e-4
max_iter: 100
warmup_tol: 1.0e-3
warmup_iter: 100
plot: {label: "RMC-HOC", color: "#E69F00", marker: "s", line: "-"}
