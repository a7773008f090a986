"""The part of ``results/README.md`` on images, spectral cubes and video."""

import pandas as pd

from experiments.publish.runs import Results

OTHER_KINDS = [
    "rmc_auto",
    "median_filter",
    "biharmonic",
    "rmc_spatial",
]  # they use more than a low rank

SECTION = """\
## Images, spectral cubes and video

Every method gets [the same centring and scale](../docs/real-data.md), a time limit, and the rank
that predicts held-out pixels best. Settings are untuned. The winner has the best mean of three
trials. Those are too few for the paired tests to tell much, so a narrow lead is no finding.
[`rmc.restore`](../docs/restore.md), biharmonic inpainting and the median filter use the pixels'
places, and the matrix methods do not. These pictures were among those that set `rmc.restore`'s
constants.

### Inpainting

Half of the pixels are missing, and a tenth of the values are black or white.
{images}

![The restorations of the colour photograph](images/images_astronaut.png)

### Spectral cubes

The central 64 x 64 pixels of Indian Pines (Baumgardner, Biehl and Landgrebe, Purdue University,
2015; CC BY 3.0), with dead lines, stripes and impulses.
{cubes}
On the whole cube of 145 x 145 pixels, among the five methods that ran, {whole_cube}

![One band, restored](cubes/cubes_pictures.png)

### Video

The scene is made up, from scikit-image's photographs, so that its background is known.
{video}

![The background and the foreground of one frame](video/video_pictures.png)
"""


def describe_applications(results: Results) -> str:
    """The section, with a sentence on who wins each experiment."""
    images = [
        f"On `{photo}`, {_name_winners(results, trials, 'psnr', '{:.1f} dB')}"
        for photo, trials in results.trials("images").groupby("photo", sort=False)
    ]
    return SECTION.format(
        images="\n".join(images),
        cubes=_name_winners(results, results.trials("cubes"), "psnr", "{:.1f} dB"),
        whole_cube=_name_winners(results, results.trials("whole_cube"), "psnr", "{:.1f} dB"),
        video=_name_winners(results, results.trials("video"), "rmse", "an RMSE of {:.4f}"),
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
    if best in OTHER_KINDS:
        low_rank = ranked[~ranked.isin(OTHER_KINDS)][0]
        sentence += f"; of the purely low-rank methods, {cite(low_rank)} leads"
    sentence += f"; the paper's RMC-HOW has {form.format(scores['rmc_how'].mean())}."
    late = ", ".join(results.label[method] for method in lacking)
    return sentence + (f" Without an estimate in time: {late}." if late else "")
