"""The one process that schedules chains and writes their draws."""
