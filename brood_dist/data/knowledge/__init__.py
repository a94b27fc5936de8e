"""Knowledge and graphs that a user gives."""
