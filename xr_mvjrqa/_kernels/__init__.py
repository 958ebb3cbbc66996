"""Serial, compiled loops that release the GIL."""
