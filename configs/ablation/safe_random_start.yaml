_target_: baselines.ablations.RandomStart
plot: {label: "with a random start", color: "#0072B2", marker: "D", line: "--"}
