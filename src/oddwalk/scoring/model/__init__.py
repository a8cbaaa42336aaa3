"""Evidence composed into scores, flags, reasons and findings; the cut; drift."""
