_target_: smooth_field.SmoothField
level: 2.0
