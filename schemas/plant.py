"""The plant file: settings, which have a history, and the services around them, which have none."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from schemas.alarms import PlantAlarms
from schemas.fields import RelativePath
from schemas.http import Http
from schemas.reports import Reports
from schemas.services import InfluxDb, Mqtt
from schemas.settings import AnalysisRules, Plant, Settings


class PlantTable(Plant):
    data_dir: Annotated[RelativePath, Field(validate_default=True)] = Path("data")


class AnalysisTable(AnalysisRules):
    constants_file: RelativePath | None = None  # a table that fills `constants`


class PlantFile(Settings):
    version: Literal[1] = 1
    plant: PlantTable
    analysis: AnalysisTable = AnalysisTable()
    mqtt: Mqtt = Mqtt()
    http: Http = Http()
    influxdb: InfluxDb | None = None
    alarms: PlantAlarms = PlantAlarms()
    reports: Reports = Reports()

    def settings(self) -> Settings:
        tables = self.model_dump(include=set(Settings.model_fields))
        del tables["plant"]["data_dir"], tables["analysis"]["constants_file"]
        return Settings.model_validate(tables)
