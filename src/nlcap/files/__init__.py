"""Read boxes from the files that people have."""
