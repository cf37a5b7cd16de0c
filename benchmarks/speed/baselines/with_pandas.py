"""A meter's mass with pandas: each flow reading times the latest density, held until the next.

python with_pandas.py FILE c|pyarrow
"""

import sys

import pandas as pd


def masses(flow: pd.DataFrame, density: pd.DataFrame, period: str) -> pd.Series:
    """kg in each period, from two tables of `time` and `value` that are in order."""
    both = pd.merge_asof(flow, density, on="time", suffixes=("_flow", "_density"))
    seconds = both["time"].diff().shift(-1) / pd.Timedelta(seconds=1)
    mass = both["value_flow"] * both["value_density"] * seconds
    return mass.groupby(both["time"].dt.floor(period)).sum()


def main(path: str, engine: str) -> None:
    table = pd.read_csv(path, engine=engine, dtype={"tag": "category"})
    table["time"] = pd.to_datetime(table["time"], format="ISO8601")
    flow, density = (table.loc[table["tag"] == tag, ["time", "value"]] for tag in ("FT", "DT"))
    print(masses(flow, density, "D").sum())


if __name__ == "__main__":
    main(*sys.argv[1:])
