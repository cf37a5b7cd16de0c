"""Every kind of alarm, and its priority unless a meter sets another."""

from schemas.alarms import Priority

KINDS: dict[str, Priority] = {
    # Of a meter, from its records: see rules.py.
    "flow_missing": "high",
    "density_missing": "high",
    "out_of_range": "medium",
    "two_phase": "high",
    "low_back_pressure": "medium",
    "density_frozen": "high",
    "conditions_differ": "low",
    "density_deviation": "medium",
    "mass_volume_mismatch": "medium",
    "analysis_overdue": "low",
    "data_discarded": "medium",  # also of an agent or a sink
    # Of an agent or a part of the service, by the wall clock: see system.py.
    "agent_silent": "high",
    "spool_filling": "medium",
    "clock_fault": "medium",
    "sink_failing": "medium",
    # Of a node, from each contract day's balance: see books/accounting/daily_balance.py.
    "plant_imbalance": "medium",
}

RANK: dict[Priority, int] = {"low": 0, "medium": 1, "high": 2}
