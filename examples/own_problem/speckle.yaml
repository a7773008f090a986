_target_: smooth_field.Speckle
