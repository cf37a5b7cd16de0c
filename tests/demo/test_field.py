"""The agent's own driver reads, through the agent file, what the instruments show."""

import numpy as np

from edge import survey
from pipeline.demo.devices import agent_file
from pipeline.demo.field import modbus_servers
from pipeline.demo.instruments import INSTRUMENTS, Instruments
from schemas import agent, times


def test_every_register_map_reads_back(tmp_path):
    instruments, path = Instruments(noise=False), tmp_path / "agent.toml"
    with modbus_servers(instruments) as ports:
        path.write_text(agent_file("demo", "mqtt://127.0.0.1:1", ports))
        before = times.now()
        readings, _ = survey.probe(survey.stations(agent.load(path), path), None, None, None)
        during = np.arange(before, times.now() + 1)
    assert [row["tag"] for row in readings] == list(INSTRUMENTS)
    for row in readings:
        shown = instruments.read(row["tag"], during)
        # The coarsest register holds a tenth of a psi, in about 110.
        assert np.abs(row["value"] / shown - 1).min() < (5e-4 if row["tag"][:2] in ("PT", "TT") else 1e-5), (
            row
        )
