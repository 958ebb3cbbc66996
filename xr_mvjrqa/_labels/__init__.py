"""Takes labels off the input and puts them on the result."""
