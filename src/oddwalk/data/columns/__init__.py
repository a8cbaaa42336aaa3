"""Roles, bins and vocabularies: how cells become codes."""
