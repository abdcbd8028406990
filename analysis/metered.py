"""What a station's meters and ratings gave over the same time, summed by day and by band of head or speed.

Each window of time is reduced to these sums, so the memory that is needed does not follow the number of readings.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pumpflow.engine.daily import Turning, refuse_wrong_speeds
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, joined_spans
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.finding import METER_DEAD, METER_IDLE_FLOW, METER_IMPLAUSIBLE, METER_STUCK, Finding

if TYPE_CHECKING:  # at run time it would import Numba
    from pumpflow.engine.metering import Meter, Metered, MeteredWindow

VERSION = 2  # This is in the cache's keys. Raise it if `of_window` gives anything new.

_FINE_BANDS = {"head": 0.05, "speed": 0.25, "running": 1.0}  # in feet, in percent of design speed, and in units


def _day_sums(units: int) -> np.dtype[Any]:
    """Return the fields that are summed for one meter on each day. Volumes are in cfs-days, and times in hours."""
    return np.dtype(
        [
            ("day", "<i8"),
            ("known_hours", "<f8"),  # in which both flows are known
            ("overlap_hours", "<f8"),  # of those, while a unit runs
            ("implausible_hours", "<f8"),  # of those, with an implausible reading
            ("idle_hours", "<f8"),  # in which its units stand still
            ("idle_metered", "<f8"),  # in those hours
            # The rest leave out the meter's faults.
            ("hours", "<f8"),  # in which any of its units runs
            ("station_hours", "<f8"),  # in which any unit runs beside any meter
            ("unit_hours", "<f8", (units,)),
            ("metered", "<f8"),
            ("rated", "<f8", (units,)),
            # The normal equations for the units' ratios, and the same matrix for the share of each hour that they ran.
            ("products", "<f8", (units, units)),
            ("with_metered", "<f8", (units,)),
            ("together", "<f8", (units, units)),
        ]
    )


class MeterDays(NamedTuple):
    """One meter's sums for each day, with the fields of `_day_sums`."""

    name: str
    units: tuple[int, ...]
    sums: NDArray[Any]
    faults: Sequence[tuple[str, Span]]  # each with its kind
    rating_changes: list[int]  # the times at which any of its units gets another rating

    @property
    def day(self) -> Ints:
        return self.sums["day"]

    def where(self, chosen: Bools | slice) -> Self:
        return self._replace(sums=self.sums[chosen])

    def of_unit(self, unit: int, field: str) -> Floats:
        return self.sums[field][:, self.units.index(unit)]

    def zero_error(self) -> float:
        """Return the cfs-days that its usual reading at a standstill would add to an hour of running, with its lags."""
        idle, running = self.sums[self.sums["idle_hours"] > 0], self.total("overlap_hours")
        with_lags = (self.total("known_hours") - self.total("idle_hours")) / (running or 1)
        return with_lags * float(np.median(idle["idle_metered"] / idle["idle_hours"])) if len(idle) else 0.0

    def total(self, field: str) -> float:
        return float(self.sums[field].sum())


class MeterRecord(NamedTuple):
    """The sums of all of a station's meters."""

    meters: list[MeterDays]  # in the order of `Station.meters`, and all on the same days

    @classmethod
    def joined(cls, inputs: StationInputs, plan: Plan, meters: Sequence["Meter"], windows: Iterable[bytes]) -> Self:
        """Decode and concatenate what `of_window` gave for consecutive windows."""
        layout = np.dtype([(str(n), _day_sums(len(meter.units))) for n, meter in enumerate(meters)])
        faults, tables = [defaultdict[str, list[Span]](list) for _ in meters], []
        turning: list[Turning] = []
        for head, _, table in (part.partition(b"\n") for part in windows):
            tables.append(table)
            own_faults, own_turning = json.loads(head)
            turning += map(Turning._make, own_turning)
            for meter, kind, start, stop in own_faults:
                faults[meter][kind].append((start, stop))
        refuse_wrong_speeds(inputs, plan, turning)
        sums = np.frombuffer(b"".join(tables), layout)
        changes = [[period.start for unit in one.units for period in plan[unit]] for one in meters]
        spans = [[(kind, span) for kind in own for span in joined_spans(own[kind])] for own in faults]
        return cls(
            [MeterDays(one.gauge.name, one.units, sums[str(n)], spans[n], changes[n]) for n, one in enumerate(meters)]
        )

    def where(self, chosen: Bools | slice) -> Self:
        return self._replace(meters=[meter.where(chosen) for meter in self.meters])

    @property
    def days_pumped(self) -> Ints:
        """The days on which any unit ran beside a sound meter."""
        return self.meters[0].day[self.meters[0].sums["station_hours"] > 0]

    def meter_of(self, unit: int) -> MeterDays | None:
        """Return the meter that tells a unit's ratio: the one that it names, or else the station's."""
        return next((meter for meter in self.meters if unit in meter.units), None)

    def findings(self, station: str) -> Iterator[Finding]:
        for meter in self.meters:
            for kind, span in meter.faults:
                yield Finding.over(station, kind, f"meter {meter.name} {_FAULTS[kind]}", span)


_FAULTS = {
    METER_DEAD: "reads no flow while its pumps run. Check the meter, its unit and its clock, or correct the speed",
    METER_STUCK: "keeps one value while the rated flow changes. Check the meter",
    METER_IDLE_FLOW: "reads a flow while its pumps stand still. Check the meter and its zero, or correct the speed",
    METER_IMPLAUSIBLE: "reads far more than its pumps can give, or far below zero. Check the meter and its unit",
}


def of_window(pieces: "MeteredWindow", meters: Sequence["Meter"]) -> bytes:
    """Return each meter's faults and daily sums in one window, as the bytes that the cache keeps."""
    faults = [(n, kind, *span) for n in range(len(meters)) for kind, span in pieces.faults(n)]
    pairs = list(zip(meters, pieces.metered, strict=True))
    runs_beside = [pieces.is_running[list(meter.units)].any(axis=0) & own.is_compared for meter, own in pairs]
    tables = [_summed_by_day(pieces, meter.units, own, np.any(runs_beside, axis=0)) for meter, own in pairs]
    rows = np.hstack([table.view(np.uint8).reshape(len(table), -1) for table in tables])
    return json.dumps([faults, pieces.turning]).encode() + b"\n" + rows.tobytes()


def _summed_by_day(pieces: "MeteredWindow", units: tuple[int, ...], own: "Metered", any_runs: Bools) -> NDArray[Any]:
    midnights = np.arange(pieces.time[0], pieces.time[-1], DAY_MS)
    firsts, hours, running = pieces.time.searchsorted(midnights), pieces.ms / HOUR_MS, pieces.is_running[list(units)]
    runs, counted = running.any(axis=0), own.is_compared / DAY_MS
    rated, metered, unit_hours = (
        pieces.rated[list(units)] * counted,
        own.volume * counted,
        running * hours * own.is_compared,
    )
    overlap = hours * (own.is_known & runs)
    amounts = {
        "known_hours": hours * own.is_known,
        "overlap_hours": overlap,
        "implausible_hours": overlap * own.faults[METER_IMPLAUSIBLE],
        "idle_hours": hours * own.is_idle,
        "idle_metered": own.volume * own.is_idle / DAY_MS,
        "hours": overlap * own.is_compared,
        "station_hours": hours * any_runs,
        "unit_hours": unit_hours,
        "metered": metered,
        "rated": rated,
    }
    sums = np.zeros(len(midnights), _day_sums(len(units)))
    sums["day"] = midnights // DAY_MS
    for field, amount in amounts.items():
        sums[field] = np.add.reduceat(amount, firsts, axis=-1).T
    if len(units) > 1:
        # An hour in which nothing ran joins the one before it, since the meter may still show that hour's water.
        starts = own.group_starts[np.logical_or.reduceat(runs & own.is_compared, own.group_starts)]
        starts = np.union1d(starts, firsts)
        rated, metered, unit_hours = (np.add.reduceat(one, starts, axis=-1) for one in (rated, metered, unit_hours))
        days = starts.searchsorted(firsts)
        # With weights of one over each hour's volume, the units' volumes add up to the meter's.
        mix, shares = rated / np.maximum(rated.sum(axis=0), 1e-300), unit_hours / np.maximum(unit_hours.max(axis=0), 1)
        sums["with_metered"] = np.add.reduceat(mix * metered, days, axis=1).T
        for row in range(len(units)):
            sums["products"][:, row] = np.add.reduceat(mix * rated[row], days, axis=1).T
            sums["together"][:, row] = np.add.reduceat(shares * unit_hours[row], days, axis=1).T
    return sums


class Bands(NamedTuple):
    """A meter's steady running in each of some bands, such as of head. The volumes are in cfs·ms."""

    middle: Floats
    rated: Floats
    metered: Floats
    hours: Floats

    @classmethod
    def summed(cls, band: Floats, columns: Sequence[Floats]) -> Self:
        middle, members = np.unique(band, return_inverse=True)
        return cls(middle, *(np.bincount(members, column, len(middle)).astype(float) for column in columns))

    @classmethod
    def joined(cls, parts: Sequence["Bands"]) -> Self:
        middle, *columns = map(np.concatenate, zip(*parts, strict=True))
        return cls.summed(middle, columns)

    def widened(self, most: int) -> Self:
        """Return at most this many bands, of about equal width, each placed at the centre of its volume."""
        if len(self.middle) <= most:
            return self
        low, high = self.middle[self.rated.cumsum().searchsorted(np.array([0.005, 0.995]) * self.rated.sum())]
        band = ((self.middle - low) / (high - low or 1) * most).clip(0, most - 1) // 1
        moment = self.summed(band, [self.middle * self.rated, self.rated, self.hours])
        return self.summed(band, self[1:])._replace(middle=moment.rated / moment.metered)


def bands_of_window(
    pieces: "MeteredWindow", meters: Sequence["Meter"], days: Ints, levels: Sequence[Floats]
) -> list[dict[str, Bands]]:
    """Return each meter's steady running on some days, by head, by speed and by the number of units that ran.

    A meter of several units has the mean of their heads and speeds, weighted by their flows. Their rated volumes are
    multiplied by its `levels`, or a weak pump that runs at low heads would pass for a fault of every rating there.
    """
    is_asked, found = np.isin(pieces.time[:-1] // DAY_MS, days), []
    for meter, own, level in zip(meters, pieces.metered, levels, strict=True):
        units = list(meter.units)
        is_steady = own.is_compared & own.is_settled & ~(pieces.states[units] & flags.PART_RUNNING).any(axis=0)
        chosen = is_asked & is_steady & (pieces.rated[units].sum(axis=0) > 0)
        rated = pieces.rated[units][:, chosen]
        values = {
            "head": np.average([pieces.heads_ft(unit)[chosen] for unit in units], 0, rated),
            "speed": np.average([100 * pieces.speed_ratios(unit)[chosen] for unit in units], 0, rated),
            "running": pieces.is_running[:, chosen].sum(axis=0),
        }
        columns = level @ rated, own.volume[chosen], pieces.ms[chosen] / HOUR_MS
        found.append({by: _in_fine_bands(values[by], width, columns) for by, width in _FINE_BANDS.items()})
    return found


def _in_fine_bands(value: Floats, width: float, columns: Sequence[Floats]) -> Bands:
    is_known = np.isfinite(value)
    return Bands.summed(np.round(value[is_known] / width) * width, [column[is_known] for column in columns])
