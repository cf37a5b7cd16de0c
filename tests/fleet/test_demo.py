import json

from tests.support.plants import nglflow
from tests.support.servers import BIN, Process, wait_for


def test_the_demo_fleet_takes_its_agents_readings_and_keeps_their_history(tmp_path):
    home = tmp_path / "demo"
    with Process([BIN / "nglflow", "demo", "--fleet", "--dir", home], tmp_path / "out.log") as demo:
        wait_for(lambda: "south: readings stored" in demo.output() or demo.child.poll() is not None, 150)
        period = ["--meter", "y-grade", "--from", "yesterday", "--to", "today", "--format", "json"]
        result = nglflow("totals", *period, cwd=home / "south")
        assert result.returncode == 0, demo.output() + result.stderr
        assert json.loads(result.stdout)[0]["coverage"] == 1
    assert demo.child.returncode == 0, demo.output()
