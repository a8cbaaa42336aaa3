"""The endings of those findings' headings that are told apart when they are shown."""

CODE = "looks like a code for missing"
CASE = "differs from a common value in case or spaces"
MARKS = "differs from a common value in hyphens, marks or &"
SPACES = "has stray spaces"
HIDDEN_CHARACTERS = "has hidden characters"
LAYOUT = "is in another layout"
# Flaws of the surface, which leave a cell's meaning plain, by what their line is called.
OF_THE_SURFACE = {
    CASE: "Case or spaces",
    MARKS: "Hyphens, marks or &",
    SPACES: "Stray spaces",
    HIDDEN_CHARACTERS: "Hidden characters",
    LAYOUT: "Dates in another layout",
}
