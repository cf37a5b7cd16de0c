"""The pipeline: from frames and files to mass, component volumes and reports."""
