_target_: baselines.spatial.PatchGroups
loss:
  _target_: rmc.losses.HOW
denoise: true  # false replaces only the gaps and the outliers
finds_rank: true  # it needs none
plot: {label: "rmc.restore", color: "#000000", marker: "s", line: "-"}
