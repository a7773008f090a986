_target_: rmc.SafeRMC
ridge: 0.0
plot: {label: "with no ridge", color: "#882255", marker: "v", line: "--"}
