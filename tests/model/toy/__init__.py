"""The least that a family can be. test_new_family.py copies this folder into the package."""
