_target_: ridge_als.RidgeALS
ridge: 1.0
max_iter: 30
plot: {label: "Ridge ALS", color: "#117733", marker: "P", line: "--"}
