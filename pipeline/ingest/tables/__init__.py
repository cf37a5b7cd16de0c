"""Tables as people really save them: CSV, TSV and xlsx, in any locale.

What the file settles is decided and noted. What it leaves in doubt is an error that names the option.
"""

from pipeline.ingest.tables.options import ReadOptions
from pipeline.ingest.tables.table import Column, Row, Table, read_table

__all__ = ["Column", "ReadOptions", "Row", "Table", "read_table"]
