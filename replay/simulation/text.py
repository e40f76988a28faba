"""A study's verdict and tables, for the terminal and the report alike."""

from collections.abc import Callable

from replay.report import Table
from replay.report.content import cell
from replay.simulation.summary import BAND, Band, Slope, Summary, VariantResult

RANGE = f"{BAND[0]}th to {BAND[1]}th percentile"
_MOST_BIDDER_ROWS = 12


def verdict(summary: Summary) -> str:
    results, seeds = summary.variants, f"{summary.seeds} seed{'s' * (summary.seeds > 1)}"
    if len(results) == 1:
        return f"Over {results[0].ticks:,} ticks and {seeds}, {_outcome(results[0])}"
    if all(each.theorem_1_exponent and each.regret_slope for each in results):
        slopes = "; ".join(
            f"{_slope(each.regret_slope)} against {each.theorem_1_exponent:.2f} with {each.name}"
            for each in results
        )
        return f"Over {seeds}, the slope of regret against Theorem 1's exponent was {slopes}."
    if all(each.theorem_2_applies and each.distance_slope for each in results):
        ends = "; ".join(
            f"{_percent(each.distance.mean)} (slope {_slope(each.distance_slope)}) with {each.name}"
            for each in results
        )
        return f"Under Theorem 2's conditions, over {seeds}, the distance to Nash ended at {ends}."
    best, second = sorted(results, key=lambda each: -each.profit.mean / each.ticks)[:2]
    close = best.profit.low / best.ticks <= second.profit.high / second.ticks
    caveat = f" Its range of profit overlaps that of {second.name}." if close else ""
    return (
        f"Of {len(results)} variants over {seeds}, {best.name} earned most per tick. "
        f"There {_outcome(best)}{caveat}"
    )


def _outcome(result: VariantResult) -> str:
    count, lost = sum(each.count for each in result.bidders if each.learns), result.lost_profit
    who = "the learner" if count == 1 else f"the {count:,} learners"
    gap = cell(abs(result.regret.mean)) if lost is None else _percent(abs(lost.mean))
    side = "less" if (lost or result.regret).mean >= 0 else "more"
    return (
        f"{who} earned {cell(result.profit.mean)}, which is {gap} {side} than the best fixed "
        f"bid{'s' * (count > 1)} in hindsight. In the last tenth of the run, bids were "
        f"{_percent(result.distance.mean)} from the Nash equilibrium."
    )


def terminal_tables(summary: Summary) -> list[Table]:
    few = len(summary.variants) == 1 and len(summary.variants[0].bidders) <= _MOST_BIDDER_ROWS
    return [overview(summary), *theory(summary), *(details(summary) if few else [])]


def overview(summary: Summary) -> Table:
    """A row for each figure of a lone variant, or for each of several variants."""
    if len(summary.variants) > 1:
        names = list(_figures(summary.variants[0]))
        rows = [[each.name, *(f[0] for f in _figures(each).values())] for each in summary.variants]
        return Table("Means over seeds", ["variant", *names], rows)
    rows = [[name, *figure] for name, figure in _figures(summary.variants[0]).items()]
    return Table("The learners, over seeds", ["", "mean", RANGE], rows)


def details(summary: Summary) -> list[Table]:
    named = len(summary.variants) > 1
    header = ["variant", "bidder", "count", "profit", "regret", "late bid", "equilibrium bid"]
    rows = [
        [
            result.name,
            each.name if each.learns else f"{each.name} (fixed)",
            each.count,
            each.profit.mean,
            each.regret.mean if each.regret else None,
            each.bid.mean,
            each.equilibrium_bid,
        ][not named :]
        for result in summary.variants
        for each in result.bidders
    ]
    return [Table("Each bidder, or the mean one of a group", header[not named :], rows)]


def theory(summary: Summary) -> list[Table]:
    """Slopes, for the variants that use the paper's tuning."""
    header = ["variant", "regret", "Theorem 1", "distance"]
    rows = [
        [
            each.name or summary.scenario,
            _slope(each.regret_slope),
            each.theorem_1_exponent,
            _slope(each.distance_slope),
        ]
        for each in summary.variants
        if each.guarantees
    ]
    return [Table("Slopes in logarithms, ± standard error", header, rows)] if rows else []


def _figures(result: VariantResult) -> dict[str, tuple[str, str]]:
    return {
        "profit": _format_band(result.profit),
        "regret": _format_band(result.regret),
        "lost profit": _format_band(result.lost_profit, _percent),
        "distance to Nash": _format_band(result.distance, _percent),
        "pool": _format_band(result.pool),
        "lag": _format_band(result.lag),
    }


def _format_band(band: Band | None, format_: Callable[[float], str] = cell) -> tuple[str, str]:
    if band is None:
        return cell(None), cell(None)
    return format_(band.mean), f"{format_(band.low)} to {format_(band.high)}"


def _percent(share: float) -> str:
    return f"{cell(100 * share)}%"


def _slope(slope: Slope | None) -> str:
    if slope is None:
        return cell(None)
    error = "" if slope.standard_error is None else f" ± {slope.standard_error:.1g}"
    return f"{slope.value:.2f}{error}"
