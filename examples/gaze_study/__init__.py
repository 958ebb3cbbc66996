"""The parts of examples/eeg_gaze.py: reading, analysis, regression, figures and simulation."""
