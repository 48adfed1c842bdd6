"""Code shared by the commands: launching, options, output paths and errors. It needs no torch."""
