_target_: baselines.ablations.SteepestDescent
tol: 1.0e-4  # its steps are shorter
warmup_tol: 1.0e-3
plot: {label: "with SASD and no ridge", color: "#56B4E9", marker: "x", line: "--"}
