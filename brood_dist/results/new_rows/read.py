"""Read new rows as the run's data were read: types, levels, missing marks, time, interventions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats, by_kind, kinds_of
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.covariates import only_reading
from brood_dist.data.table.interventions import require_targets, split_interventions
from brood_dist.data.table.table import Source
from brood_dist.data.time.clocks import column_or_level, dates_in, index_levels
from brood_dist.data.time.ordering import Order, blank_rows, order_of
from brood_dist.data.time.times import as_numbers
from brood_dist.errors import InputError, quoted, refuse, require_choice, require_known, warn
from brood_dist.model.environments.specify import condition_label
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import TIME
from brood_dist.options.declaration import EVERY_COLUMN
from brood_dist.options.reading import Reading, as_names
from brood_dist.results.new_rows.cells import CellReader, joined
from brood_dist.results.new_rows.given import given_rows, refuse_near_misses
from brood_dist.results.new_rows.steps import Question, Steps, steps_of
from brood_dist.spelling import spelled


class NewRows:
    def __init__(
        self,
        rows: Any,
        source: Source,
        spec: ModelSpec,
        target: str | None,
        environment: int | None,
        na_values: Any,
    ) -> None:
        self._source, self._target, self._environment = source, target, environment
        self._marks = source.marks(Reading(na_values=na_values).na_values)
        self._spec, self._window, treatments = spec, spec.window, spec.treatments
        window, self._added = self._window, list(spec.choices.get("adjust", ()))
        self._treatments = {
            name: joined(
                [treatments[node] for node in np.flatnonzero(window.variable == at).tolist()]
            )
            for at, name in enumerate(window.variables)
        }
        self._recodings = [
            _recoding(self._treatments[window.variables[at]].levels, own.levels)
            for at, own in zip(window.variable, treatments, strict=True)
        ]
        every = {**self._treatments, **self._spec.covariates}
        self._frame = given_rows(rows, source, spec, every, target, self._marks)
        self._series, self._clock = self._series_and_clock() if self._spec.lags else (None, None)
        hours = column_or_level(self._frame, source.time_of_day)
        self._order: Order = order_of(
            self._frame, self._series, self._clock, source.calendar, hours
        )
        if not self._spec.lags:
            self._order.previous[:] = -1

    def _series_and_clock(self) -> tuple[pd.Series | None, pd.Series | None]:
        frame, source = self._frame, self._source
        series, clock = (column_or_level(frame, name) for name in (source.series, source.clock))
        if series is None and source.series is not None and len(frame) > 1:
            raise InputError(
                f"the new rows need the column {source.series!r}, which names their series"
            )
        if clock is None:
            clock = dates_in(frame, {*self._treatments, *source.left_out})
        return series, clock

    def kept(self, keep: Any, interventions: Any) -> pd.DataFrame:
        """The columns to put beside the output. `keep=True` means all but the run's variables."""
        others = [name for name in self._frame.columns if name not in self._treatments]
        names = others if keep is True else as_names(keep or None)
        require_known(names, self._frame.columns, spelled("keep"))
        used = {*names, *self._source.left_out, *as_names(getattr(self._clock, "name", None))}
        used |= {interventions} if isinstance(interventions, str) else set()
        unknown = [name for name in others if name not in used and name != self._source.series]
        absent = [
            name for name in [*self._treatments, *self._spec.covariates] if name not in self._frame
        ]
        suspects = (
            [name for name in others if name not in self._source.columns]
            if keep is True
            else unknown
        )
        refuse_near_misses(suspects, [n for n in absent if self._spec.lags or n != self._target])
        if unknown := [name for name in unknown if name not in self._spec.covariates]:
            warn(
                f"these columns are ignored, since the run does not know them: {quoted(unknown)}. "
                "keep puts them beside the output"
            )
        return self._frame[list(dict.fromkeys(names))]

    def steps(
        self,
        unseen: str,
        interventions: Any,
        do: Mapping[Any, Any],
        responding: list[int],
        ahead: int,
    ) -> Steps:
        require_choice("unseen", unseen, ("refuse", "missing"))
        variables, reader = self._window.variables, CellReader(self._marks, unseen)
        settings = {str(name): self._setting(str(name), value) for name, value in do.items()}
        # The target and the set variables are read only with lags, as the past of later rows.
        unread = set() if self._spec.lags else {self._target, *settings}
        levels = index_levels(self._frame)
        cells = np.full((len(self._frame), len(variables)), np.nan)
        for at, (name, treatment) in enumerate(self._treatments.items()):
            column = self._frame[name] if name in self._frame else levels.get(name)
            if column is not None and name not in unread:
                cells[:, at] = reader.read(name, column, treatment)
        covariates = self._covariates(reader, ahead)
        reader.warn()
        target = None if self._target is None else variables.index(self._target)
        by_position = {variables.index(name): value for name, value in settings.items()}
        question = Question(target, by_position, responding, ahead)
        is_set = self._set_cells(interventions)
        if self._spec.environments:
            self._place_in_environments(covariates[0][:, 0], is_set)
        if target is not None and not ahead and (count := is_set[:, target].sum()):
            warn(
                f"{self._target!r} was set from outside in {count} rows. In those rows its "
                "parents say nothing about it, so it is predicted from its descendants and its "
                "distribution in the data"
            )
        return steps_of(
            cells, is_set, self._order, self._window, self._recodings, question, *covariates
        )

    def _place_in_environments(self, codes: Floats, is_set: Bools) -> None:
        """Change both in place. A mark that the run took for an environment is one here too."""
        labels, names = self._spec.environment_labels, np.array(self._window.variables, object)
        for rows in by_kind(kinds_of(is_set)) if "softened" in self._spec.choices else ():
            if (label := condition_label(names[is_set[rows[0]]].tolist())) in labels:
                codes[rows], is_set[rows] = labels.index(label), False
        codes[:] = np.nan_to_num(codes) if self._environment is None else self._environment

    def _covariates(self, reader: CellReader, ahead: int) -> tuple[Floats, Floats]:
        """Return the covariates, [row, covariate], and how far each advances in one time step."""
        source, frame = self._source, self._frame
        values = np.full((len(frame), len(self._spec.covariates)), np.nan)
        for at, (name, own) in enumerate(self._spec.covariates.items()):
            column = column_or_level(frame, name)
            if column is None or (own.levels and name in self._added):  # which has no labels
                continue
            is_placed = self._environment is not None or "softened" in self._spec.choices
            if self._spec.environments and at == 0 and is_placed:
                continue
            if own.kind != TIME:
                # With lags, `_whole` refuses an unknown level, whatever `unseen` says.
                lenient = (
                    CellReader(self._marks, "missing") if self._spec.lags and own.levels else None
                )
                values[:, at] = (lenient or reader).read(name, column, own)
            elif (is_timed := column.notna().to_numpy()).any():
                calendar = source.calendar if name == source.clock else None
                values[is_timed, at] = as_numbers(only_reading(column[is_timed], calendar))
        if self._spec.lags:
            values = self._whole(values, ahead)
        pace = source.calendar.mean_step if source.calendar else 0.0
        return values, np.array([pace * (name == source.clock) for name in self._spec.covariates])

    def _whole(self, values: Floats, ahead: int) -> Floats:
        """Require every covariate in every row but blank ones, which copy a neighbouring row.

        With lags, the past is informative about a covariate, so an unknown value cannot simply be
        drawn from the run's data.
        """
        source, is_blank = self._source, blank_rows(self._frame)
        lacking = np.isnan(values[~is_blank]).any(axis=0) | is_blank.all()
        names = np.array(list(self._spec.covariates), object)
        lacking &= ~np.isin(names, self._added)
        refuse(
            names[lacking],
            "were adjusted for, and with lags every new row needs a value that the run knows",
            "give each row one, of a subject or batch that was in the run's data",
        )
        if ahead and (held := [n for n in names if n not in (source.series, source.clock)]):
            warn(
                f"the forecast holds these covariates at their last values: {quoted(held)}. To "
                "use other values, predict new rows that hold the covariates and leave the "
                "variables blank"
            )
        return np.asarray(pd.DataFrame(values).ffill().bfill().to_numpy())

    def _setting(self, name: str, value: Any) -> float:
        if name not in self._treatments and self._window.find(name):
            raise InputError(
                f"{spelled('do')} sets variables in the step that is predicted, and not {name!r}"
            )
        if name in self._spec.covariates:
            raise InputError(
                f"{name!r} is a covariate, so give it in the rows and not in {spelled('do')}"
            )
        require_known([name], self._treatments, spelled("do"))
        if name == self._target:
            raise InputError(f"{name!r} is the target, so {spelled('do')} cannot set it")
        reader, treatment = CellReader(Marks({EVERY_COLUMN: ()}), "refuse"), self._treatments[name]
        is_one = pd.api.types.is_scalar(value)
        code = reader.read(name, pd.Series([value]), treatment)[0] if is_one else np.nan
        if np.isnan(code):
            raise InputError(f"{spelled('do')} needs one value for {name!r}; got {value!r}")
        reader.warn()
        return float(code)

    def _set_cells(self, interventions: Any) -> Bools:
        frame, source = self._frame, self._source
        if interventions is None and source.interventions in frame:
            interventions = source.interventions
        known = {*self._treatments, *source.left_out, *frame.columns}
        masks = split_interventions(frame, interventions, known, self._marks)[1]
        require_targets(masks, known, interventions, self._marks)
        none = np.zeros(len(frame), bool)
        return np.column_stack([masks.get(name, none) for name in self._treatments])

    def index(self, ahead: int) -> pd.Index:
        """The output's index: the rows' own, or for a forecast the series and the time or step."""
        if not ahead:
            return self._frame.index
        order, name = self._order, getattr(self._clock, "name", None)
        ends = range(len(order.last))
        if order.calendar and order.last_times is not None:
            times = (order.calendar.following(order.last_times[[end]], ahead) for end in ends)
            index = pd.Index([time for own in times for time in own], name=name)
        else:
            index = pd.Index([*range(1, ahead + 1)] * len(ends), name="step")
        if self._series is None:
            return index
        subjects = self._series.ffill().bfill().iloc[order.last.repeat(ahead)]
        return pd.MultiIndex.from_arrays([subjects, index])


def _recoding(levels: Sequence[str], own: Sequence[str]) -> Floats | None:
    if levels == own:
        return None
    return np.array([own.index(level) if level in own else np.nan for level in levels])
