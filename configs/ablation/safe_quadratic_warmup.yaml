_target_: baselines.ablations.QuadraticWarmUp
plot: {label: "with a least-squares warm-up", color: "#009E73", marker: "s", line: "--"}
