_target_: rmc.BayesRMC
max_rank: 100
tol: 1.0e-4
max_iter: 300
plot: {label: "BayesRMC", color: "#005A64", marker: "4", line: "-"}
