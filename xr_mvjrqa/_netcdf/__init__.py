"""All that the library knows of NetCDF and Zarr: what a file can hold, and how to write one."""
