_target_: smooth_field.Bursts
length: 4
