"""The layers of models, each stacked with the blend of those before it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.models.base import SCOPES, CellModel, Prediction, Scope
from rmc.auto.models.factorisation import Factorisation
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.folds import Folds, OutOfFold
from rmc.auto.stacking.gap_features import GapFeatures
from rmc.auto.stacking.gate import Candidates, Gate
from rmc.data.progress import report
from rmc.data.state import stored
from rmc.lowrank.model import ColumnModel


@stored("layer")
@dataclass(frozen=True, eq=False)
class Layer:
    """Models of one scope, and the gate that weighs them against their base, once it is learnt."""

    models: list[CellModel]
    gate: Gate | None = None

    @property
    def scope(self) -> Scope:
        """That of its models."""
        return self.models[0].scope

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> tuple["Layer", list[Prediction]]:
        """Fit copies of its models, and list the base and their predictions."""
        models = [copy(model) for model in self.models]
        predictions = [one for model in models for one in model.fit_predict(table, base, rng)]
        return replace(self, models=models), [base, *predictions]

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        """List the base and its models' predictions of other rows."""
        return [base, *(one for model in self.models for one in model.predict(table, base))]

    def compare(
        self, table: EncodedTable, predictions: list[Prediction], features: GapFeatures
    ) -> Candidates:
        """Set such a list of predictions side by side, for the gate."""
        return Candidates.compare(table.encoding, predictions, features, self.scope == "time")


@stored("layers")
@dataclass(frozen=True, eq=False)
class Stack:
    """The low-rank model, and the layers above it in the order of their scopes."""

    factorisation: Factorisation
    layers: list[Layer]

    @classmethod
    def build(
        cls,
        models: Sequence[Sequence[CellModel]],
        column_model: ColumnModel,
        table: EncodedTable,
        only_fast: bool = False,
    ) -> "Stack":
        """Make an unfitted stack of the models that suit a table.

        Parameters
        ----------
        models : list of list of CellModel
            Those of one list make a layer for each of their scopes.
        column_model : ColumnModel
            The low-rank model of the table's n columns.
        table : EncodedTable
        only_fast : bool
            Whether to leave out the models that are not `CellModel.is_fast`.

        Returns
        -------
        Stack
        """
        layers = []
        for scope in SCOPES:
            for group in models:
                chosen = [one for one in group if one.scope == scope and one.supports(table)]
                if only_fast:
                    chosen = [one for one in chosen if one.is_fast]
                if chosen:
                    layers.append(Layer(chosen))
        return cls(Factorisation.from_columns(column_model, table.encoding), layers)

    def fit_gates(self, folds: Folds, rng: np.random.Generator) -> tuple["Stack", OutOfFold]:
        """Learn each layer's gate in turn, from its predictions of the folds' hidden cells.

        Parameters
        ----------
        folds : Folds
        rng : Generator

        Returns
        -------
        stack : Stack
            With the models as fitted to the first fold, and without the layers that do not pay.
        out_of_fold : OutOfFold
        """
        first = Prediction.concatenate(
            [self.factorisation.fit_predict(one)[1] for one in folds.tables]
        )
        blend = first
        kept = []
        for number, layer in enumerate(self.layers):
            report("validation, layer %d", number + 1)
            inputs = zip(folds.tables, folds.split(blend), strict=True)
            fitted, by_fold = zip(*(layer.fit_predict(*pair, rng) for pair in inputs), strict=True)
            predictions = [Prediction.concatenate(parts) for parts in zip(*by_fold, strict=True)]
            candidates = layer.compare(folds.tables[0], predictions, folds.features)
            ungated = candidates.blend(gate=None)
            effects = folds.estimate_design_effects(folds.x - ungated.mean)
            gate = Gate.fit(candidates, folds.x, folds.scored, folds.hidden / effects)
            stacked = candidates.blend(gate)
            if _pays(layer, folds, stacked, blend):
                kept.append(replace(fitted[0], gate=gate))
                blend = stacked
        return replace(self, layers=kept), OutOfFold(folds, first, blend)

    def fit_predict(
        self,
        table: EncodedTable,
        features: GapFeatures,
        scopes: Sequence[Scope],
        rng: np.random.Generator,
    ) -> tuple["Stack", Prediction]:
        """Fit the models of some scopes to a table, and blend them by the gates as they are.

        Parameters
        ----------
        table : EncodedTable
        features : GapFeatures
        scopes : sequence of str
        rng : Generator

        Returns
        -------
        stack : Stack
        prediction : Prediction
            Of each cell, without its own reading.
        """
        factorisation, blend = self.factorisation.fit_predict(table)
        layers = list(self.layers)
        for number, layer in enumerate(layers):
            if layer.scope in scopes:
                layers[number], predictions = layer.fit_predict(table, blend, rng)
                blend = layer.compare(table, predictions, features).blend(layer.gate)
        return Stack(factorisation, layers), blend

    def predict(
        self, table: EncodedTable, features: GapFeatures, scope: Scope, base: Prediction | None
    ) -> Prediction:
        """Run the layers of one scope on rows that they were not fitted to.

        Parameters
        ----------
        table : EncodedTable
        features : GapFeatures
        scope : str
        base : Prediction or None
            The blend of the scopes before it; None to start from the low-rank model.

        Returns
        -------
        Prediction
        """
        blend = base or self.factorisation.predict(table)
        for layer in self.layers:
            if layer.scope == scope:
                predictions = layer.predict(table, blend)
                blend = layer.compare(table, predictions, features).blend(layer.gate)
        return blend


def _pays(layer: Layer, folds: Folds, stacked: Prediction, base: Prediction) -> bool:
    """Whether a layer saves as much of the squared error as its models say that it must."""
    gains = [model.min_gain for model in layer.models if model.min_gain is not None]
    if not gains:
        return True
    after, before = folds.compare(stacked, base).sum(axis=1)
    return bool(after <= (1 - max(gains)) * before)
