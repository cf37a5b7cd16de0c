"""A seeded campaign of faults against real processes, and the audit that follows it."""
