"""What is done with a finished result: summarising and saving."""
