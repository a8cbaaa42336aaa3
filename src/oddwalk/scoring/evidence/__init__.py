"""What a kind of evidence has to do, and the ways of scoring and explaining that kinds share."""
