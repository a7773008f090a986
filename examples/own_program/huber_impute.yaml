_target_: baselines.programs.Matlab
call: "[L, iterations, converged] = huber_impute(D, W, r, xi)"
settings: {xi: 1.5}
time_limit: 120
tuning_grid: {settings.xi: [0.75, 1.0, 1.5, 2.0, 3.0]}
plot: {label: "Huber impute", color: "#117733", marker: "P", line: "--"}
