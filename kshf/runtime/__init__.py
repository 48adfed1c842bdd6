"""The running process: its threads, devices, memory, compiled code and plug-ins."""
