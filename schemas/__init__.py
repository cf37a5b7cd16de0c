"""What crosses a boundary: frames, plant and agent files, analyses and units."""
