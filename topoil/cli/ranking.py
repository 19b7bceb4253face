"""`topoil ranking`: the live restoration ranking across all networks."""

from argparse import ArgumentParser, Namespace
from typing import Any

from topoil.cli.options import add_options, settings_from
from topoil.cli.output import print_json, print_table, warn

_RANKED = ("rank", "unit", "network", "total", "transformers", "feeders", "mains", "change", "time")
_UNRANKED = ("unit", "network", "reason")


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    add_options(parser, "kafka", "json")


def run(args: Namespace) -> int:
    """Print what the workers last published."""
    import asyncio

    from topoil.schemas.ranking import Ranking, across_networks
    from topoil.streams.kafka.follower import latest_values
    from topoil.streams.kafka.topics import Topics

    settings = settings_from(args)
    values = asyncio.run(latest_values(settings, Topics(settings.kafka.prefix).ranking))
    rankings = [Ranking.model_validate_json(value) for value in values.values()]

    def row(ranking: Ranking, bank: Any) -> dict[str, Any]:
        place = ranking.model_dump(mode="json", include={"network", "time"})
        return {**bank.model_dump(mode="json"), **place}

    ranked = [row(*pair) | {"rank": n} for n, pair in enumerate(across_networks(rankings), 1)]
    unranked = [row(ranking, bank) for ranking in rankings for bank in ranking.unranked]
    for bank in ranked:
        if kva := bank["resupplied_kva"]:
            warn(f"{bank['unit']} would reconnect {kva:,.0f} kVA that has no supply now")
    if args.json:
        print_json({"ranking": ranked, "unranked": unranked})
    elif not ranked and not unranked:
        print("No bank is off.")
    else:
        for title, columns, rows in (
            ("Restore first, by expected customers spared", _RANKED, ranked),
            ("\nUnranked" if ranked else "Unranked", _UNRANKED, unranked),
        ):
            if rows:
                print(title)
                print_table(columns, ([each[name] for name in columns] for each in rows))
    return 0
