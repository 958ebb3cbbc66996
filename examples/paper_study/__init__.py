"""The parts of examples/paper.py."""
