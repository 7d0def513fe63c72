"""The tables and figures of the thesis on serial dependence (see docs/methods.md)."""
