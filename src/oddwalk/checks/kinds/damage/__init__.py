"""The kinds that know what spreadsheets, exports and keyboards do to a cell or a row."""
