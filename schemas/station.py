"""The model of a station file: its gauges, units, ratings, thresholds for checks and declared uncertainties."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from pumpflow.plumbing.clock import FOREVER, HOUR_MS, Span, span_ms, to_ms
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.model import DatumName, LocalTime, Model, Name, Number, Positive, Range
from pumpflow.schemas.rating import AnyRating, Rating, rating_lookup

_STAGE_ROLES = ("headwater", "tailwater")

METER = "meter"  # the role of a series of measured flow
ARCHIVE = "archive"  # stands where a rating set can, so no set may have this name
EARTHLY_STAGES_FT = (-1_500.0, 30_000.0)  # from below the Dead Sea to above Everest

_MOST_OF_DESIGN_SPEED = 1.1  # the most that a unit's lowest running speed can be, over its design speed

StandardUncertainty = Annotated[Number, Field(ge=0, le=100)]


def _each_datum_once(written: Any, read: ValidatorFunctionWrapHandler) -> Any:
    if len(offsets := read(written)) < len(written):
        raise ValueError(f"two of {', '.join(written)} are one datum. Keep one of them")
    return offsets


DatumOffsets = Annotated[dict[DatumName, Number], WrapValidator(_each_datum_once)]


class Thresholds(Model):
    """The thresholds beyond which `check` reports a stage reading as suspect. They never change a flow."""

    spike_ft: Positive = 1.0
    flat_hours: Positive = 48.0
    range_ft: Range | None = None
    rate_ft_per_hour: Positive | None = None
    neighbour: Annotated[str, Field(min_length=1)] | None = None
    step_ft: Positive = 0.2
    step_days: Annotated[int, Field(strict=True, ge=2)] = 5


class Checks(Thresholds):
    """A station's `[checks]` has thresholds for both stages, which its `headwater` and `tailwater` tables override."""

    stuck_hours: Positive = 72.0  # of a speed
    record_ends: LocalTime | None = None  # no later readings are expected, so their absence is not "stale"
    headwater: Thresholds = Field(default_factory=Thresholds)
    tailwater: Thresholds = Field(default_factory=Thresholds)

    def of(self, role: str) -> Thresholds:
        """Return the thresholds that hold for "headwater" or for "tailwater"."""
        own: Thresholds = getattr(self, role)
        return self.model_copy(update=own.model_dump(exclude_unset=True))

    @model_validator(mode="after")
    def _steps_have_a_neighbour(self) -> Self:
        for table, roles in ((self, _STAGE_ROLES), *((getattr(self, role), [role]) for role in _STAGE_ROLES)):
            if {"step_ft", "step_days"} & table.model_fields_set and not any(self.of(role).neighbour for role in roles):
                raise ValueError("a step is found against another gauge. Name it as neighbour")
        return self


class DatedSeries(Model):
    """A series that fills a role, such as headwater, from `start` until the next series in its list starts."""

    name: Annotated[str, Field(min_length=1)] | None = Field(None, alias="series")
    status: Annotated[str, Field(min_length=1)] | None = None  # in place of `series`, among speeds: an on/off series
    start: LocalTime | None = Field(None, alias="from")
    max_gap_hours: Positive | None = None  # these two are for a stage, and overrule its station's
    datum_offsets_ft: DatumOffsets = Field(default_factory=dict, alias="datum_offsets")

    def __hash__(self) -> int:
        return hash((self.series, self.start))

    @property
    def series(self) -> str:
        return self.name or self.status or ""

    def role_in(self, role: str) -> str:
        """Return the entry's role, given that of its list."""
        return "status" if self.status else role

    @model_validator(mode="after")
    def _names_one_series(self) -> Self:
        if (self.name is None) == (self.status is None):
            raise ValueError("series is missing. Add it" if self.name is None else "give series or status, not both")
        return self


def _as_dated_series(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("must be text, or a DBKEY would lose its leading zero. Put it in quotes")
    return [{"series": value}] if isinstance(value, str) else value


def _as_names(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _in_date_order(entries: tuple[DatedSeries, ...]) -> tuple[DatedSeries, ...]:
    for earlier, later in pairwise(entries):
        if later.start is None or (earlier.start is not None and later.start <= earlier.start):
            raise ValueError(f"{later.series} needs a from that is later than the entry before it")
    return entries


def _without(*keys: str) -> AfterValidator:
    """Return a validator that refuses some keys in the entries of a dated list."""

    def refuse(entries: tuple[DatedSeries, ...]) -> tuple[DatedSeries, ...]:
        for entry in entries:
            if given := [key for key in entry.model_dump(by_alias=True, exclude_unset=True) if key in keys]:
                whose = "speed" if given[0] == "status" else "headwater or tailwater"
                raise ValueError(f"{given[0]} is only for an entry of {whose}. Remove it, or write series")
        return entries

    return AfterValidator(refuse)


SeriesList = Annotated[
    tuple[DatedSeries, ...], BeforeValidator(_as_dated_series), Field(min_length=1), AfterValidator(_in_date_order)
]
_Stages = Annotated[SeriesList, _without("status")]
_Speeds = Annotated[SeriesList, _without("max_gap_hours", "datum_offsets")]
PlainSeriesList = Annotated[_Speeds, _without("status")]


class DatedSet(Model):
    """An entry of `in_use`: a rating set that replaces the entries before it, for the units and times that it rates."""

    set: Name
    start: LocalTime | None = Field(None, alias="from")
    until: LocalTime | None = None

    @property
    def span(self) -> Span:
        return span_ms(self.start, self.until)

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start and self.until and self.until <= self.start:
            raise ValueError("until must be later than from")
        return self


def _as_dated_sets(value: Any) -> Any:
    if not isinstance(value, str | int | list | tuple):
        raise ValueError('must be a name, or a list like [{ set = "old" }, { set = "new", from = 2022-05-01 }]')
    return [{"set": value}] if isinstance(value, str | int) else value


SetList = Annotated[tuple[DatedSet, ...], BeforeValidator(_as_dated_sets), Field(min_length=1)]


def layered_lookup(entries: Sequence[DatedSet], ratings: Sequence[Rating], unit: str) -> Callable[[int], Rating | None]:
    """Return a function that finds a unit's rating at a time in milliseconds, in the last entry that has one."""
    own = {
        name: rating_lookup([rating for rating in ratings if rating.set == name and rating.covers(unit)])
        for name in {entry.set for entry in entries}
    }
    layers = [(*entry.span, own[entry.set]) for entry in reversed(entries)]
    return lambda time: next(filter(None, (at(time) for start, stop, at in layers if start <= time < stop)), None)


def changing_times(entries: Sequence[DatedSet], ratings: Sequence[Rating]) -> set[int]:
    """Return the times, in milliseconds, at which any of the entries or ratings starts or ends."""
    spans = [*(entry.span for entry in entries), *(span_ms(rating.start, rating.until) for rating in ratings)]
    return {end for span in spans for end in span}


class Unit(Model):
    """A unit is one pump of a station, with the series that tells whether it runs."""

    name: Name
    speed: _Speeds | None = None
    status: PlainSeriesList | None = None
    siphon: PlainSeriesList | None = None
    meter: PlainSeriesList | None = None
    # The other series that a form of rating needs. In the file, each is a key of the unit.
    inputs: dict[str, PlainSeriesList] = Field(default_factory=dict)
    running_at_least: Positive | None = None
    lowest_running_speed: Positive | None = None
    headwater: _Stages | None = None
    tailwater: _Stages | None = None
    in_service_from: LocalTime | None = None
    in_service_until: LocalTime | None = None

    def __hash__(self) -> int:
        return hash(self.name)

    def entries_of(self, role: str) -> list[DatedSeries]:
        """Return the entries that give the unit's "speed", or those that give its "status"."""
        own = "speed" if self.speed else "status"
        return [entry for entry in self.speed or self.status or () if entry.role_in(own) == role]

    @model_validator(mode="before")
    @classmethod
    def _gathers_inputs(cls, keys: Any, info: ValidationInfo) -> Any:
        if isinstance(keys, dict) and "inputs" in keys:
            raise ValueError("inputs is no key of a unit. Give each series under its own key")
        roles = {role for form in (info.context or {}).get("forms", {}).values() for role in form.inputs}
        if not isinstance(keys, dict) or not (inputs := {role: keys[role] for role in sorted(roles & keys.keys())}):
            return keys
        return {key: value for key, value in keys.items() if key not in inputs} | {"inputs": inputs}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.speed is None) == (self.status is None):
            raise ValueError("give either speed (a series in rpm) or status (an on/off series)")
        if self.running_at_least and not self.entries_of("status"):
            raise ValueError("running_at_least is for a status. For a speed, give the rating's no_flow_rpm")
        if self.lowest_running_speed and not self.entries_of("speed"):
            raise ValueError("lowest_running_speed is for a speed, and a status has none. Remove it")
        if self.in_service_from and self.in_service_until and self.in_service_until <= self.in_service_from:
            raise ValueError("in_service_until must be later than in_service_from")
        return self


class Uncertainties(Model):
    """A station's `[uncertainty]` declares the standard uncertainties of errors that persist over a period."""

    headwater_ft: StandardUncertainty | None = None
    tailwater_ft: StandardUncertainty | None = None
    outlet_ft: StandardUncertainty | None = None
    speed_pct: StandardUncertainty | None = None
    gauging_pct: StandardUncertainty | None = None  # a bias that all gaugings share
    meter_pct: StandardUncertainty = 2.0  # the bias of the meters that ratings were held to
    unchecked_pct: StandardUncertainty = 2.5  # of a rating that has no gaugings


class Measure(NamedTuple):
    """How a station interprets a stage or an archived flow that has no unit: in the station's own unit system."""

    station: str
    system: str
    unit: str  # the unit that the readings are converted to: ft or cfs


class Station(Model):
    """A station file describes one pump station. Its lengths are in feet here, whatever system the file uses."""

    name: Name = Field(alias="station")
    formerly: Annotated[tuple[Name, ...], BeforeValidator(_as_names)] = ()
    system: Literal["us", "si"] = "us"  # of its file and its undeclared readings. The model is in feet and cfs
    datum: DatumName
    sets_in_use: SetList = Field(alias="in_use")
    proposed: Name | None = None
    headwater: _Stages | None = None
    tailwater: _Stages | None = None
    archive: PlainSeriesList | None = None
    meter: PlainSeriesList | None = None  # of all its units together
    dbkey: str | None = None
    metadata: dict[str, str | int | float] = Field(default_factory=dict)
    # `offsets_ft` joins these two for all readers. Each keeps its field because `diff` names the key that was edited.
    navd88_minus_ngvd29_ft: Number | None = None
    datum_offsets_ft: DatumOffsets = Field(default_factory=dict, alias="datum_offsets")
    stage_range_ft: Range = EARTHLY_STAGES_FT
    max_stage_gap_hours: Positive = 24.0
    max_speed_gap_hours: Positive | None = None
    max_hold_days: Positive = 7.0
    hold_last_stop: Annotated[bool, Field(strict=True)] = False
    min_coverage: Annotated[Number, Field(ge=0, le=1)] = 1.0
    checks: Checks = Field(default_factory=Checks)
    uncertainty: Uncertainties = Field(default_factory=Uncertainties)
    units: Annotated[tuple[Unit, ...], Field(min_length=1)]
    ratings: Annotated[tuple[AnyRating, ...], Field(min_length=1)]

    _file: str = PrivateAttr("")
    _text: str = PrivateAttr("")
    _when: str = PrivateAttr("")

    def came_from(self, file: str, text: str, when: str = "") -> Self:
        """Record the path and text of the station's file, and return the station.

        `when` is a suffix for the path in messages, which names the revision if the file is from a past revision.
        """
        self._file, self._text, self._when = file, text, when
        return self

    @property
    def path(self) -> str:
        """The path of the station's file within the workspace."""
        return self._file

    @property
    def file(self) -> str:
        """The path of the station's file for use in messages, with its revision if the file is from a past revision."""
        return (self._file or self.name) + self._when

    @property
    def text(self) -> str:
        return self._text

    @property
    def names(self) -> tuple[str, ...]:
        """The station's current and former names. Reloads and approvals stay under the name that it had at the time."""
        return tuple(dict.fromkeys((self.name, *self.formerly)))

    @property
    def sets(self) -> list[str]:
        return list(dict.fromkeys(rating.set for rating in self.ratings))

    @property
    def in_use(self) -> str:
        """The name of the flows in use, which stands wherever a set's name can. For a list it is like `old+2023`."""
        first, *later = self.sets_in_use
        names = list(dict.fromkeys(entry.set for entry in self.sets_in_use))
        is_cut_short = len(names) == 1 and (later or first.start or first.until)
        return "+".join(names) + " (dated)" * bool(is_cut_short)

    @property
    def under_review(self) -> str:
        """The set that is compared with the archive unless another is named: the proposed, or else those in use."""
        return self.proposed or self.in_use

    def entries_of(self, rating_set: str) -> Sequence[DatedSet]:
        """Return the dated sets that a name stands for: the list in use, or else one set at all times."""
        return self.sets_in_use if rating_set == self.in_use else [DatedSet.model_validate({"set": rating_set})]

    @property
    def offsets_ft(self) -> dict[str, float]:
        """The feet to add to a stage in each other known datum, to bring it into the station's datum.

        NAVD88 = NGVD29 + `navd88_minus_ngvd29_ft`, so knowing either of those two datums gives the other.
        """
        offsets = {self.datum: 0.0, **self.datum_offsets_ft}
        if (difference := self.navd88_minus_ngvd29_ft) is not None:
            if "NAVD88" in offsets:
                offsets.setdefault("NGVD29", offsets["NAVD88"] + difference)
            elif "NGVD29" in offsets:
                offsets["NAVD88"] = offsets["NGVD29"] - difference
        return {datum: offset for datum, offset in offsets.items() if datum != self.datum}

    @property
    def max_stage_gap_ms(self) -> int:
        return max(round(min(self.max_stage_gap_hours * HOUR_MS, FOREVER)), 1)

    def for_entry(self, entry: DatedSeries) -> Self:
        """Return the station as it applies to one entry of a stage, which may have its own gap limit and offsets."""
        if not (entry.max_gap_hours or entry.datum_offsets_ft):
            return self
        hours, offsets = entry.max_gap_hours or self.max_stage_gap_hours, self.datum_offsets_ft | entry.datum_offsets_ft
        return self.model_copy(update={"max_stage_gap_hours": hours, "datum_offsets_ft": offsets})

    def has_set(self, name: str) -> bool:
        return name in self.sets or name == self.in_use

    def ratings_of(self, rating_set: str) -> list[Rating]:
        if not self.has_set(rating_set):
            known = {*self.sets, self.in_use}
            raise InputError(f"{self.file}: {self.name} has no rating set {rating_set}. {suggest(rating_set, known)}")
        names = {entry.set for entry in self.entries_of(rating_set)}
        return [rating for rating in self.ratings if rating.set in names]

    def rating_at(self, rating_set: str, unit: str, when: datetime) -> Rating | None:
        """Return the rating that a set itself, or the list in use, has for a unit at a time."""
        return layered_lookup(self.entries_of(rating_set), self.ratings, unit)(to_ms(when))

    def gauges_of(self, unit: Unit) -> dict[str, SeriesList]:
        """Return the series that a unit uses, by role: headwater, tailwater, speed or status, and any others."""
        roles = {
            "headwater": unit.headwater or self.headwater,
            "tailwater": unit.tailwater or self.tailwater,
            "speed": unit.speed,
            "status": unit.status,
            "siphon": unit.siphon,
            **unit.inputs,
        }
        return {role: entries for role, entries in roles.items() if entries}

    def gauges(self) -> list[tuple[str, SeriesList]]:
        """Return the distinct (role, series list) pairs that the station's units use, such as the headwater's."""
        return list(dict.fromkeys(pair for unit in self.units for pair in self.gauges_of(unit).items()))

    def meters(self) -> list[tuple[SeriesList, tuple[int, ...]]]:
        """Return each meter's series, with the places of the units whose flow it measures. The station's is last."""
        named = [unit.meter for unit in self.units]
        own = [(one, tuple(n for n in range(len(named)) if named[n] == one)) for one in dict.fromkeys(named) if one]
        return [*own, (self.meter, tuple(range(len(named))))] if self.meter else own

    def series_roles(self) -> dict[str, str]:
        """Return the name of each series of the station's gauges, its archive and its meters, with its first role."""
        lists = [*self.gauges(), (ARCHIVE, self.archive or ()), *((METER, one) for one, _ in self.meters())]
        roles: dict[str, str] = {}
        for role, entries in lists:
            roles |= {entry.series: entry.role_in(role) for entry in entries if entry.series not in roles}
        return roles

    def series_names(self) -> list[str]:
        return list(self.series_roles())

    def drive_names(self) -> set[str]:
        """Return the names of the series whose readings hold until the next: speeds, statuses, siphons and the like."""
        return {entry.series for role, entries in self.gauges() if role not in _STAGE_ROLES for entry in entries}

    def measures(self) -> Iterator[tuple[str, Measure]]:
        """Yield the name of each series of stage or flow, with the unit system assumed for its unitless readings."""
        stages = [entry.series for role, entries in self.gauges() if role.endswith("water") for entry in entries]
        stages += filter(None, (self.checks.of(role).neighbour for role in _STAGE_ROLES))
        yield from ((name, Measure(self.name, self.system, "ft")) for name in stages)
        flows = [*(self.archive or ()), *(entry for entries, _ in self.meters() for entry in entries)]
        yield from ((entry.series, Measure(self.name, self.system, "cfs")) for entry in flows)

    def doubts(self) -> list[str]:
        """Return a message for each value in the ratings that is allowed, but is probably a mistake."""
        unused = "siphon is not used, since none of its units names a siphon's series."
        return [
            f"ratings[{n}].{doubt}"
            for n, rating in enumerate(self.ratings, 1)
            for doubt in rating.doubts()
            + [unused] * bool(rating.siphon and not any(unit.siphon for unit in self.units if rating.covers(unit.name)))
        ]

    def warnings(self) -> list[str]:
        return [f"{self.file}: {doubt}" for doubt in self.doubts()]

    @model_validator(mode="after")
    def _names_known_sets(self) -> Self:
        if ARCHIVE in self.sets:
            raise ValueError(f'ratings.set: "{ARCHIVE}" means the archive itself. Give the set another name')
        for key, name in (*(("in_use", entry.set) for entry in self.sets_in_use), ("proposed", self.proposed)):
            if name is not None and name not in self.sets:
                raise ValueError(f"{key}: there is no rating set {name}. {suggest(name, self.sets)}")
        if self.in_use in self.sets and self.in_use != self.sets_in_use[0].set:
            raise ValueError(f'ratings.set: "{self.in_use}" means the list in use. Give the set another name')
        return self

    @model_validator(mode="after")
    def _hides_no_set_in_use(self) -> Self:
        """Refuse an entry that later ones replace wholly, as they do in a list that is in the wrong order."""
        for number, entry in enumerate(self.sets_in_use[:-1], 1):
            own, later = self.rated_by([entry]), self.rated_by(self.sets_in_use[number:])
            if own and own.keys() <= later.keys():
                raise ValueError(
                    f"in_use[{number}]: set {entry.set} is never used, because the entries after it replace all that "
                    "it rates. Put the entries in order of their from, or remove that one"
                )
        return self

    def rated_by(self, entries: Sequence[DatedSet]) -> dict[tuple[str, int], Rating]:
        """Return the rating that some entries give each unit, at each time when a rating or `in_use` changes."""
        times = changing_times(self.sets_in_use, self.ratings)
        lookups = {unit.name: layered_lookup(entries, self.ratings, unit.name) for unit in self.units}
        return {(unit, time): found for unit, at in lookups.items() for time in times if (found := at(time))}

    @model_validator(mode="after")
    def _has_one_offset_for_each_datum(self) -> Self:
        of_entries = (entry.datum_offsets_ft for _, entries in self.gauges() for entry in entries)
        if any(self.datum in offsets for offsets in (self.datum_offsets_ft, *of_entries)):
            raise ValueError(f"datum_offsets: {self.datum} is the station's own datum. Give those of the others")
        if self.navd88_minus_ngvd29_ft is not None and {"NGVD29", "NAVD88"} <= {self.datum, *self.datum_offsets_ft}:
            raise ValueError("navd88_minus_ngvd29_ft and datum_offsets both relate NGVD29 to NAVD88. Keep one")
        return self

    @model_validator(mode="after")
    def _units_are_whole(self) -> Self:
        names = [unit.name for unit in self.units]
        for unit in self.units:
            if names.count(unit.name) > 1:
                raise ValueError(f"units.name: two units are named {unit.name}. Rename one")
            if "headwater" not in self.gauges_of(unit):
                raise ValueError(f"headwater: unit {unit.name} has none. Give one to the station or the unit")
        for number, rating in enumerate(self.ratings, 1):
            if unknown := [name for name in rating.units or () if name not in names]:
                raise ValueError(
                    f"ratings[{number}].units: there is no unit {unknown[0]}. {suggest(unknown[0], names)}"
                )
        return self

    def _what_is_lacking(self, unit: Unit, rating: Rating) -> str | None:
        """Return what a unit lacks that one of its ratings needs, or the reverse, with the cure."""
        roles, needs_head = self.gauges_of(unit), "stages" in rating.needs or (rating.siphon and unit.siphon)
        if needs_head and rating.outlet_ft is None and "tailwater" not in roles:
            return "has neither a centerline_ft nor a tailwater, so its head is unknown. Add one of them"
        if "speed" in rating.needs and unit.entries_of("speed") and not rating.design_speed:
            return "has a speed, so the rating needs the design_rpm at which it holds. Add it"
        if absent := [role for role in rating.inputs if role not in roles]:
            return f"names no series as {absent[0]}, which case {rating.case} needs. Add it to the unit"
        if unit.siphon and not rating.siphon:
            opens = span_ms(unit.siphon[0].start, None)[0]
            at = layered_lookup([DatedSet.model_validate({"set": rating.set})], self.ratings, unit.name)
            if at(max(opens, span_ms(rating.start, None)[0])) is rating:
                return "has a siphon, but the rating has no coefficients for it. Add siphon = { k = ..., n = 0.5 }"
        return None

    @model_validator(mode="after")
    def _ratings_suit_their_units(self) -> Self:
        for unit in self.units:
            seen: dict[object, int] = {}
            design = max((rating.design_speed or 0 for rating in self.ratings if rating.covers(unit.name)), default=0)
            if design and (unit.lowest_running_speed or 0) > _MOST_OF_DESIGN_SPEED * design:
                raise ValueError(
                    f"units.lowest_running_speed: unit {unit.name} has {unit.lowest_running_speed:g}, but its design "
                    f"speed is {design:g}. Give it in the unit of the speed's series"
                )
            for number, rating in enumerate(self.ratings, 1):
                if not rating.covers(unit.name):
                    continue
                if lack := self._what_is_lacking(unit, rating):
                    raise ValueError(f"ratings[{number}]: unit {unit.name} {lack}")
                if (first := seen.setdefault((rating.set, rating.start), number)) != number:
                    raise ValueError(
                        f"ratings[{first}] and ratings[{number}] both rate unit {unit.name} in set {rating.set} "
                        "from the same start. Give one a different from, units or set"
                    )
        return self
