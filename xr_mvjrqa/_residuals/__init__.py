"""Regresses a third system out of another, so that any analysis can be run on the residuals."""
