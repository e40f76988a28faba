"""Benchmark results as tables in the terminal."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from replay.bench.learning.suite import Learning
from replay.bench.results import Section, Share, Spread

_MOST_ROWS = 10
_JSON_ONLY = ("step", "radius", "max_bid", "season", "shift", "facts")


def show(result: Learning, out: Console) -> None:
    show_sections(list(result.benchmarks.values()), out)
    out.print("Figures are the mean ± the standard deviation over seeds.")
    out.print(f"--seeds {result.seeds}; {result.seconds:.0f} s on {result.hardware}.")


def show_sections(sections: list[Section], out: Console) -> None:
    said: set[str] = set()
    for section in sections:
        _show_section(section, out)
        for note in section.notes:
            if note not in said:
                out.print(note, style="dim")
        said.update(section.notes)
        out.print()
    met = [target.met for section in sections for target in section.targets]
    out.print(f"{sum(met)} of {len(met)} targets met.", style="bold")


def _show_section(section: Section, out: Console) -> None:
    out.print(section.title, style="bold")
    if section.skipped:
        out.print(f"Skipped: {section.skipped}.")
        return
    rows = section.rows
    if len(rows) > _MOST_ROWS and {"ratio", "clicks", "formula"} & rows[0].keys():
        out.print(f"The {_MOST_ROWS} worst of {len(rows)}; --json has them all.")
        rows = sorted(rows, key=_worst_first)[:_MOST_ROWS]
    keys = [key for key in rows[0] if key not in _JSON_ONLY]
    headers = (key.replace("_", " ") for key in keys)
    table = Table(*headers, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*(_cell(row[key]) for key in keys))
    out.print(table)
    for target in section.targets:
        verdict, style = ("met   ", "green") if target.met else ("MISSED", "red")
        goal = f"{target.bound} {target.limit:.3g}"
        out.print(f"{verdict} {target.name}: {target.value:.4g} (target: {goal})", style=style)


def _worst_first(row: dict[str, Any]) -> float:
    if "formula" in row:
        return float(row["auto"].mean)
    return float(-row["ratio"] if "ratio" in row else row["clicks"].mean)


def _cell(value: Any) -> str:
    if isinstance(value, Spread):
        form = ",.0f" if value.mean >= 100 else ".2f" if isinstance(value, Share) else ".4f"
        return f"{value.mean:{form}}" + ("" if value.sd is None else f"±{value.sd:{form}}")
    if isinstance(value, float):
        return f"{value:.3g}"
    return "-" if value is None else str(value)
