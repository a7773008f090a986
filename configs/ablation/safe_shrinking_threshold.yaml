_target_: baselines.ablations.ShrinkingThreshold
xi: 2.0
plot: {label: "with RMC's threshold", color: "#E69F00", marker: "^", line: "--"}
