"""Every kind of problem, by the name that ``problem=`` takes."""

from experiments.problems.base import Problem
from experiments.problems.cube import Cube
from experiments.problems.holdout import Holdout
from experiments.problems.photo import Photo
from experiments.problems.ratings import Ratings
from experiments.problems.real import Real
from experiments.problems.synthetic import Synthetic
from experiments.problems.video import Video

PROBLEMS: dict[str, type[Problem]] = {
    "synthetic": Synthetic,
    "photo": Photo,
    "file": Holdout,
    "real": Real,
    "cube": Cube,
    "video": Video,
    "ratings": Ratings,
}
