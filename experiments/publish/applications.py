"""The part of ``results/README.md`` on images, spectral cubes and video."""

import pandas as pd

from experiments.publish.runs import Results

# These use more than a low rank.
OTHER_KINDS = ["rmc_auto", "median_filter", "biharmonic", "rmc_spatial"]

SECTION = """\
## Images, spectral cubes and video

Every method gets [the same centring and scale](../docs/real-data.md), a time limit, and the rank
that predicts held-out pixels best. Settings are untuned. The winner has the best mean of three
trials. Those are too few for the paired tests to tell much, so a narrow lead is no finding.
[`rmc.restore`](../docs/restore.md), biharmonic inpainting and the median filter use the pixels'
places, and the matrix methods do not. These pictures were among those that set `rmc.restore`'s
constants.

### Inpainting

The photographs have 192 x 192 pixels. Half of them are missing, and a tenth of the values are black
or white. HQ-ASD keeps its settings for synthetic data, since its authors' settings for images
assume raw pixel values.
{images}

![The restorations of the colour photograph](images/images_astronaut.png)

### Spectral cubes

The central 64 x 64 pixels of Indian Pines (Baumgardner, Biehl and Landgrebe, Purdue University,
2015; CC BY 3.0), with dead lines, stripes and impulses.
By PSNR, {cubes}
By SSIM, {cubes_ssim}

The whole cube has 145 x 145 pixels, and [seven methods](whole_cube/summary.md) ran on it.
By PSNR, {whole_cube}
By SSIM, {whole_cube_ssim}

![One band, restored](cubes/cubes_pictures.png)

### Video

The scene is made up, from scikit-image's photographs, so that its background is known.
By the RMSE of the background, {video}
By the F-measure of the foreground, {video_f}

![The background and the foreground of one frame](video/video_pictures.png)
"""


def describe_applications(results: Results) -> str:
    """The section, with a sentence on who wins each experiment."""
    images = [
        f"On `{photo}`, {_name_winners(results, trials, 'psnr', '{:.1f} dB')}"
        for photo, trials in results.trials("images").groupby("photo", sort=False)
    ]
    cubes, whole_cube, video = map(results.trials, ("cubes", "whole_cube", "video"))
    return SECTION.format(
        images="\n".join(images),
        cubes=_name_winners(results, cubes, "psnr", "{:.1f} dB"),
        cubes_ssim=_name_winners(results, cubes, "ssim", "{:.3f}"),
        whole_cube=_name_winners(results, whole_cube, "psnr", "{:.1f} dB"),
        whole_cube_ssim=_name_winners(results, whole_cube, "ssim", "{:.3f}"),
        video=_name_winners(results, video, "rmse", "{:.4f}"),
        video_f=_name_winners(results, video, "f_measure", "{:.3f}"),
    )


def _name_winners(results: Results, trials: pd.DataFrame, measure: str, form: str) -> str:
    scores = trials.pivot(index="trial", columns="method", values=measure)
    lacking = scores.columns[scores.isna().any()]
    scores = scores.drop(columns=lacking)
    errors = scores if measure == "rmse" else -scores
    ranked = errors.mean().sort_values().index

    def cite(method: str) -> str:
        return f"{results.label[method]} ({form.format(scores[method].mean())})"

    best, second = ranked[:2]
    wins = (errors[best] < errors[second]).sum()
    sentence = f"{cite(best)} wins, ahead of {cite(second)} in {wins} of {len(scores)} trials"
    if best in OTHER_KINDS and second in OTHER_KINDS:
        low_rank = ranked[~ranked.isin(OTHER_KINDS)][0]
        sentence += f"; of the purely low-rank methods, {cite(low_rank)} leads"
    sentence += f"; the paper's RMC-HOW has {form.format(scores['rmc_how'].mean())}."
    late = ", ".join(results.label[method] for method in lacking)
    return sentence + (f" Without an estimate in time: {late}." if late else "")
