"""The state of a fleet, as its roster shows it."""

from collections.abc import Collection
from typing import Any

from pipeline.fleet import placement
from pipeline.fleet.roster import Roster
from schemas import times
from schemas.fleet import PlantHealth

_FORGOTTEN = 86_400  # s after which a lost worker is no longer listed


def overview(roster: Roster, lost: Collection[str] = ()) -> dict[str, list[dict[str, Any]]]:
    """`lost` names workers that the caller knows to be dead, before the roster can have seen it."""
    alive = {name: beat for name, beat in roster.alive().items() if name not in lost}
    holders = {plant: name for plant, name in roster.holders().items() if name in alive}
    offers = {name: beat.offers for name, beat in alive.items()}
    standby = placement.plan(offers, {name: beat.ready for name, beat in alive.items()}, holders).standby
    plants, leased = [], {plant for plant, seen in roster.leases.items() if seen.value.worker}
    for plant in sorted(leased.union(*offers.values())):
        holder, second = holders.get(plant), standby.get(plant)
        health = alive[holder].serving.get(plant) if holder else None
        state = (
            "unserved" if health is None else "serving" if health.consuming and roster.fresh else "stalled"
        )
        health = health or PlantHealth()
        plants.append(
            {
                "plant": plant,
                "state": state,
                "worker": holder if holder and plant in offers[holder] else None,
                "standby": second if second and plant in alive[second].ready else None,
                "alarms": health.alarms,
                "agents": health.agents,
                "newest_reading": times.iso(health.newest) if health.newest else None,
                "faults": health.faults,
            }
        )
    workers = [
        {
            "worker": name,
            "state": "alive" if name in alive else "lost",
            "http": seen.value.http,
            "plants": sum(row["worker"] == name for row in plants),
            "heard": times.iso(int(seen.written) * 1000),
        }
        for name, seen in sorted(roster.workers.items())
        if name in alive or times.now() / 1000 - seen.written < _FORGOTTEN
    ]
    return {"plants": plants, "workers": workers}
