"""The hours and months in which gaming pays."""

import numpy as np
from matplotlib.axes import Axes

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.grid_drawing import OWN, QUIET
from flexgym_train.estimates import daily_excess
from flexgym_train.gaming import Gaming
from flexgym_train.report.blocks import Blocks, Heading, Note, Paragraph, Picture
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import panels_for, tidy
from flexgym_train.report.wording import capitalised, condition, percent, scale_of
from flexgym_train.years import has_year

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_PAYS = 0.01  # of the mean gain in a period: less counts as none


def section(compared: Compared) -> Blocks:
    leading = compared.leading_gaming(compared.reference)
    shown = [gaming for gaming in leading if gaming.gain.is_clear and gaming.gain.value > 0]
    if not shown or not has_year(shown[0].case):
        return
    yield Heading("When gaming pays")
    titles = [f"{by}, {condition(each)}" for each in shown for by in ("By hour", "By month")]
    figure, panels = panels_for(titles, 2, height=2.1, margin=0.1)
    for gaming, of_hours, of_months in zip(shown, panels[::2], panels[1::2], strict=True):
        hours, by_period = _by_period(gaming)
        months, by_day = _by_day(gaming)
        by_hour = _means(hours, by_period, count=24)
        by_month = _means(months, by_day, count=12)
        yield Paragraph(_in_words(gaming, by_period, by_month))
        _bars(of_hours, by_hour, "an hour")
        of_hours.set_xticks(range(0, 24, 3), [f"{hour}:00" for hour in range(0, 24, 3)])
        _bars(of_months, by_month, "a day")
        of_months.set_xticks(range(12), [month[:3] for month in _MONTHS])
    yield Picture(figure, "The gamers' mean gain by hour of the day and by month")
    yield Note(
        "Hours are means over the test days, and so are months unless a scenario played every day. "
        "A cross marks where none was played. A few test days say little about their season."
    )


def _by_period(gaming: Gaming) -> tuple[IntArray, FloatArray]:
    """Each test period's hour of the day, and its gain in € an hour."""
    timeline = gaming.case.days
    test = gaming.case.splits["test"]
    gains = [
        (seed.arrays[f"period/{name}"] - gaming.before.arrays[f"period/{name}"]) / len(gaming.seeds)
        for seed in gaming.seeds
        for name in gaming.gamers
    ]
    hour = timeline.clock[test].astype("datetime64[h]").astype(np.intp) % 24
    exists = timeline.exists[test]
    return hour[exists], np.sum(gains, axis=0)[exists] / timeline.hours


def _by_day(gaming: Gaming) -> tuple[IntArray, FloatArray]:
    """Each played day's month from 0, and its gain."""
    days, gain = daily_excess(gaming.case, gaming.seeds, [gaming.before], gaming.gamers)
    month = gaming.case.days.clock[days, 0].astype("datetime64[M]").astype(np.intp) % 12
    return month, gain.mean(axis=0)


def _means(group: IntArray, values: FloatArray, count: int) -> FloatArray:
    """The mean of each group, or NaN for a group without values."""
    sizes = np.bincount(group, minlength=count)
    return np.bincount(group, values, count) / np.where(sizes > 0, sizes, np.nan)


def _in_words(gaming: Gaming, by_period: FloatArray, by_month: FloatArray) -> str:
    pays = by_period > max(_PAYS * by_period.mean(), 0.5)
    text = f"{capitalised(condition(gaming))}, it pays in {percent(pays.mean())} of the hours."
    gains = np.sort(by_period[pays])[::-1]
    if pays.mean() > 0.15 and len(by_period) >= 100:
        share = gains[: len(by_period) // 10].sum() / gains.sum()
        text += f" The best tenth of all hours brings {percent(share)} of those gains."
    if np.isfinite(by_month).sum() > 2:
        most, least = _MONTHS[np.nanargmax(by_month)], _MONTHS[np.nanargmin(by_month)]
        text += f" Of the months played, it pays most in {most} and least in {least}."
    return text


def _bars(axes: Axes, values: FloatArray, span: str) -> None:
    size, word = scale_of(values[np.isfinite(values)])
    axes.bar(range(len(values)), np.nan_to_num(values) / size, 0.8, color=OWN)
    missing = np.flatnonzero(np.isnan(values))
    axes.plot(missing, np.zeros(len(missing)), "x", color=QUIET, clip_on=False, in_layout=False)
    axes.set_ylabel(f"gain, €{word} {span}")
    tidy(axes, "y")
