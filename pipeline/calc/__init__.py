"""The standards as pure functions, one module each. See docs/methods.md."""
