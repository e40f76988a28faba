"""Goals and figures in the platform's words."""

from bidder.config import Settings
from bidder.config.descriptions import figure
from bidder.plan.formats import Format


def percent(share: float) -> str:
    return f"{100 * share:,.{0 if abs(share) >= 1 else 1}f}".removesuffix(".0") + "%"


def signed(share: float) -> str:
    whole = round(100 * share)
    return f"{whole:+,}%".replace("-", "\N{MINUS SIGN}") if whole else "0%"


def money(amount: float) -> str:
    return f"{amount:,.{0 if abs(amount) >= 1000 else 2}f}"


def count(number: float) -> str:
    return f"{number:,.{0 if number >= 100 else 1}f}".removesuffix(".0")


def counted(number: float, noun: str) -> str:
    return f"{count(number)} {noun}{'' if number == 1 else 's'}"


def describe_goal(settings: Settings, form: Format) -> str:
    most = {"profit": "profit", "value": form.value, "conversions": f"{form.sale}s"}[settings.goal]
    parts = [f"the most {most}"]
    if settings.goal == "profit":
        parts.append(f"at a margin of {percent(settings.margin)}")
    if (roas := settings.target_roas) and form.shows_acos:
        parts.append(f"at an ACoS of at most {percent(1 / roas)}")
    elif roas:
        parts.append(f"at a ROAS of at least {percent(roas)}")
    if settings.target_cpa:
        parts.append(f"at up to {figure(settings.target_cpa)} for each {form.sale}")
    if settings.daily_budget:
        parts.append(f"for about {figure(settings.daily_budget)} a day")
    if settings.total_budget:
        parts.append(f"for about {figure(settings.total_budget)} in all")
    return " ".join(parts)


def cautions(settings: Settings) -> list[str]:
    if settings.goal == "profit" and settings.margin == 1 and not settings.target_roas:
        return [
            "no margin is set, so all of a sale counts as profit. If the goods cost you anything, "
            "set margin or a target"
        ]
    return []
