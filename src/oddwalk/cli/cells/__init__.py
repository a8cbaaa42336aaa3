"""The commands about wrong cells: check, rules and links."""
