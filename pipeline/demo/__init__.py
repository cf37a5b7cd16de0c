"""A simulated gas plant behind real Modbus servers."""
